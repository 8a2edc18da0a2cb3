import { Bench, type Task } from 'tinybench';
import type { Plugin } from '../../runner/plugin.ts';
import { pageFaults } from '../../runner/process/proc.ts';
import { readSlices, type Slice, type SlicePlan } from '../../runner/protocol/slices.ts';
import type { TapeFile } from '../../runner/protocol/tape-file.ts';
import type { Played, PlayOptions, Runner } from '../../runner/runner.ts';
import type { LatencyReadings } from '../../stats/latency.ts';
import { CALL_KINDS } from '../../tape/format.ts';
import type { Session } from '../session.ts';

/** What to time, and within what budget. */
export interface Timed {
  readonly plugin: Plugin;
  readonly tapeFile: TapeFile;
  readonly budgetMs: number;
}

export interface Sliced {
  readonly plan: SlicePlan;
  readonly slices: readonly Slice[];
}

/** What one fresh process showed. */
export interface Timing {
  /** Over all of its time, whatever state the core was in. */
  readonly opsPerSec: number;
  /** In one play, or in the part of one that was done. */
  readonly calls: number;
  readonly pageFaultsPerOp?: number;
  readonly sliced?: Sliced;
}

export class OutOfBudget extends Error {
  readonly played: Played;

  constructor(played: Played) {
    super('out of budget');
    this.played = played;
  }
}

/** Plays the tape whole, or rejects with `OutOfBudget`. */
export async function playWhole(
  runner: Runner,
  options: PlayOptions,
  pass: 'throughput' | 'latency' = 'throughput',
): Promise<Played> {
  const played = await runner.play(pass, options);
  if (!played.complete) throw new OutOfBudget(played);
  return played;
}

const rateOf = (calls: number, ns: number): number => (calls * 1e9) / Math.max(ns, 1);

/** For a native runner on a one-thread tape. */
export async function timeInSlices(
  runner: Runner,
  { tapeFile, budgetMs }: Timed,
  { repeats, ...plan }: SlicePlan & { readonly repeats: number },
): Promise<Timing & { readonly sliced: Sliced }> {
  const { calls, details } = await playWhole(runner, { budgetMs, repeats, slices: plan });
  const { pageFaults, slices } = readSlices(details);
  return {
    opsPerSec: rateOf(
      calls,
      slices.reduce((total, { ownNs }) => total + ownNs, 0),
    ),
    calls: tapeFile.tape.calls,
    pageFaultsPerOp: pageFaults / Math.max(calls, 1),
    sliced: { plan, slices },
  };
}

/** For what can't be cut into slices: tinybench takes samples of `repeats` plays each, until they fill the window. */
export async function timeInWholePlays(
  runner: Runner,
  { tapeFile, budgetMs }: Timed,
  {
    windowMs,
    ...options
  }: Pick<PlayOptions, 'slices'> & { readonly repeats: number; readonly windowMs: number },
): Promise<Timing> {
  const { repeats } = options;
  const play = async (): Promise<{ overriddenDuration: number }> => {
    const { elapsedNs } = await playWhole(runner, { budgetMs, ...options });
    return { overriddenDuration: elapsedNs / 1e6 };
  };
  const bench = new Bench({ time: windowMs, iterations: 1, warmup: false, throws: true });
  const [task] = bench.add('play', play, { async: true }).tasks as [Task];
  const faultsBefore = pageFaults(runner.process.pid);
  const { result } = await task.run();
  if (result.state !== 'completed') throw new Error(`sampling ended as "${result.state}"`);
  const faults = Math.max(0, pageFaults(runner.process.pid) - faultsBefore);
  const { calls } = tapeFile.tape;
  return {
    // The mean, since the median would drop work that a clock sets off.
    opsPerSec: rateOf(calls * repeats, result.latency.mean * 1e6),
    calls,
    pageFaultsPerOp: faults / Math.max(1, calls * repeats * result.latency.samplesCount),
  };
}

/** Reads the reply of a latency pass. */
export function latenciesOf({ details, elapsedNs }: Played): LatencyReadings {
  const wasQuiet = details.flag();
  const nsPerTick = details.number() / 1e6;
  const [usualCostNs, meanCostNs] = [details.number() * nsPerTick, (details.number() / 1000) * nsPerTick];
  const readings = [];
  while (!details.atEnd)
    readings.push({
      call: CALL_KINDS[details.number()] ?? 'malloc',
      ns: details.number() * nsPerTick,
      count: details.number(),
    });
  return { usualCostNs, meanCostNs, elapsedNs, readings, wasQuiet: () => wasQuiet };
}

/** For an allocator too slow to finish: as much of the tape as fits the budget, from a cold heap, for each question. */
export async function measurePart(
  { plugin, tapeFile, budgetMs }: Timed,
  session: Session,
): Promise<{ timing: Timing; latencies: LatencyReadings }> {
  const play = (pass: 'throughput' | 'latency'): Promise<Played> =>
    session.withRunner(plugin, { tapeFile }, (runner) => runner.play(pass, { budgetMs }));
  const { calls, elapsedNs } = await play('throughput');
  return {
    timing: { opsPerSec: rateOf(calls, elapsedNs), calls },
    latencies: latenciesOf(await play('latency')),
  };
}
