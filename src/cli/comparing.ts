/** The flags that `gate` and `run --baseline` share. */
import { type Command, InvalidArgumentError } from 'commander';
import type { Project } from '../config/load.ts';
import type { SavedGateOptions } from '../gate/saved/compare-reports.ts';
import { thresholdsSchema } from '../schema/gate-report.ts';
import { DEFAULT_REFERENCE } from '../schema/reference.ts';
import { formatBytes, parseBytes } from '../support/units.ts';
import type { OutputFlags } from './outputs.ts';
import { type SelectionFlags, selectionOf } from './selection.ts';

export interface ComparingFlags {
  readonly threshold?: number;
  readonly latencyThreshold?: number;
  readonly latencyFloor?: number;
  readonly rssThreshold?: number;
  readonly rssFloor?: number;
  readonly utilizationThreshold?: number;
  readonly reference?: string;
}

export const COMPARING_FLAGS = [
  'threshold',
  'latencyThreshold',
  'latencyFloor',
  'rssThreshold',
  'rssFloor',
  'utilizationThreshold',
  'reference',
] as const satisfies readonly (keyof ComparingFlags)[];

const MAX_GROWTH_PERCENT = 100_000;

const amountIn = (text: string, unit: string): number =>
  Number(new RegExp(`^(\\d+\\.?\\d*|\\.\\d+) ?(?:${unit})?$`).exec(text)?.[1]);

export function percentUnder(limit: number): (text: string) => number {
  return (text) => {
    const percent = amountIn(text, '%');
    if (percent > 0 && percent < limit) return percent;
    throw new InvalidArgumentError(`Give a percentage above 0 and under ${limit}.`);
  };
}

function nanoseconds(text: string): number {
  const ns = amountIn(text, 'ns');
  if (Number.isFinite(ns)) return ns;
  throw new InvalidArgumentError('Give a number of nanoseconds.');
}

function size(text: string): number {
  const bytes = parseBytes(text);
  if (Number.isFinite(bytes)) return bytes;
  throw new InvalidArgumentError('Give a size, such as 512K or 8M.');
}

export function addComparingOptions(command: Command): Command {
  const usual = thresholdsSchema.parse({});
  const growth = percentUnder(MAX_GROWTH_PERCENT);
  return command
    .option(
      '--threshold <PERCENT>',
      `loss of throughput that is a regression (default: ${usual.throughputPercent})`,
      percentUnder(100),
    )
    .option(
      '--latency-threshold <PERCENT>',
      `growth of p99 or p99.9 latency that is one (default: ${usual.latencyPercent})`,
      growth,
    )
    .option(
      '--latency-floor <NS>',
      `latency must also grow by this much (default: ${usual.latencyFloorNs})`,
      nanoseconds,
    )
    .option(
      '--rss-threshold <PERCENT>',
      `growth of peak or final RSS that is one (default: ${usual.rssPercent})`,
      growth,
    )
    .option(
      '--rss-floor <SIZE>',
      `RSS must also grow by this much (default: ${formatBytes(usual.rssFloorBytes)})`,
      size,
    )
    .option(
      '--utilization-threshold <PERCENT>',
      `loss of utilisation that is one (default: ${usual.utilizationPercent})`,
      percentUnder(100),
    )
    .option(
      '--reference <NAME>',
      `with a saved report, the allocator that timings are relative to (default: ${DEFAULT_REFERENCE})`,
    );
}

/** A threshold's flag wins over the config file's. */
export function comparingOf(
  flags: ComparingFlags & SelectionFlags & OutputFlags,
  { thresholds: configured }: Project,
): Omit<SavedGateOptions, 'sides'> {
  const thresholds = {
    throughputPercent: flags.threshold ?? configured.throughputPercent,
    latencyPercent: flags.latencyThreshold ?? configured.latencyPercent,
    latencyFloorNs: flags.latencyFloor ?? configured.latencyFloorNs,
    rssPercent: flags.rssThreshold ?? configured.rssPercent,
    rssFloorBytes: flags.rssFloor ?? configured.rssFloorBytes,
    utilizationPercent: flags.utilizationThreshold ?? configured.utilizationPercent,
  };
  return {
    thresholds,
    strict: flags.strict ?? false,
    selection: selectionOf(flags),
    reference: flags.reference,
  };
}
