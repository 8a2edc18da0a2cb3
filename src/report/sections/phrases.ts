import type { AllocatorEntry } from '../../schema/allocator.ts';
import type { Latency, Ratio } from '../../schema/metrics.ts';
import { isFailure, type Report, type Result, type Status } from '../../schema/report.ts';
import { FINEST_MEDIAN_IN_STEPS } from '../../stats/latency.ts';
import { formatCount, formatLatency, formatRatio } from '../../support/units.ts';
import { isJavaScript, labelOf } from '../analysis.ts';
import type { Cell, Row, Span, Tone } from '../document.ts';

export const NOTHING: Span = { text: '–', tone: 'dim' };

export const toneOf = (status: Status): Tone =>
  isFailure(status) ? 'bad' : status === 'pass' ? 'good' : status === 'skip' ? 'dim' : 'warn';

/** Stands in a cell for the figure that a result doesn't have. */
export const statusCell = (result: Pick<Result, 'status' | 'message'> | undefined): Span =>
  result ? { text: result.status, tone: toneOf(result.status), detail: result.message } : NOTHING;

export const captionFor = (javascript: boolean): string | undefined =>
  javascript ? 'JavaScript, ranked apart' : undefined;

export const nativeFirst = ({ allocators }: Report): AllocatorEntry[] =>
  allocators.toSorted((a, b) => Number(isJavaScript(a)) - Number(isJavaScript(b)));

export function allocatorRow(entry: AllocatorEntry, cells: readonly Cell[]): Row {
  return { allocator: entry.name, caption: captionFor(isJavaScript(entry)), cells: [entry.name, ...cells] };
}

/** The first few, and how many more there are. */
export function someOf(items: readonly string[], most: number): string {
  return items.length <= most + 1
    ? items.join(', ')
    : `${items.slice(0, most).join(', ')} and ${formatCount(items.length - most)} more`;
}

export const labelsOf = (report: Report, results: readonly Pick<Result, 'allocator'>[]): string =>
  [...new Set(results.map(({ allocator }) => allocator))].map((name) => labelOf(report, name)).join(', ');

/** Measurement error at 95%, as a share of the figure. */
export function spreadOf({ median, interval }: Ratio): string {
  if (!interval || median === 0) return '';
  const percent = Math.round((100 * (interval.high - interval.low)) / 2 / median);
  // A wider one is too lopsided for a ± to describe.
  return percent > 99 ? '±99+%' : `±${Math.max(1, percent)}%`;
}

/** How the ratios of several workloads differ. */
export const rangeOver = (ratios: readonly number[]): string | undefined =>
  ratios.length > 1
    ? `${formatRatio(Math.min(...ratios))} to ${formatRatio(Math.max(...ratios))} by workload`
    : undefined;

/** p50, p99 and p999. */
export function latencyTexts({ p50, p99, p999 }: Latency, { environment }: Report): string[] {
  const { resolutionNs } = environment.timer;
  const isFine = environment.timingMethod !== undefined && p50 < resolutionNs && p50 < 9.95;
  const finestNs = FINEST_MEDIAN_IN_STEPS * resolutionNs;
  const median = isFine
    ? `${p50 <= finestNs ? '≤' : ''}${p50.toFixed(1)} ns`
    : formatLatency(p50, environment.timingMethod ? 0 : resolutionNs);
  return [median, formatLatency(p99, resolutionNs), formatLatency(p999, resolutionNs)];
}

/** The heading of a column of ratios. A long name would crowd out the figures. */
export const versus = (reference: string): string => (reference.length > 10 ? 'ratio' : `vs ${reference}`);
