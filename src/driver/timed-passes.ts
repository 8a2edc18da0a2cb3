import { Bench, type Task } from 'tinybench';
import type { Plugin } from '../plugins/plugin.ts';
import { pageFaults } from '../runner/proc.ts';
import type { Played, Runner } from '../runner/runner.ts';
import type { TapeFile } from '../runner/tape-file.ts';
import type { LatencyDistribution } from '../stats/latency.ts';
import { CALL_KINDS } from '../tape/format.ts';
import type { Session } from './session.ts';
import type { TakeTurn } from './turns.ts';

export interface RoundOptions {
  readonly budgetMs: number;
  /** How long to go on playing, after the play that warms the heap. */
  readonly sampleMs: number;
  /** How many plays make one sample. A short tape needs many, to outweigh the round trip. */
  readonly repeats: number;
  /** Where to add the latencies of one more play, on the warm heap. */
  readonly latencies?: LatencyDistribution;
  readonly takeTurn?: TakeTurn;
}

export interface Round {
  readonly opsPerSec: number;
  /** False if a play ran out of budget. The figure is then for the part of it that was done. */
  readonly complete: boolean;
  readonly calls: number;
  /** On the warm heap, so only in a complete round. */
  readonly pageFaultsPerOp?: number;
}

/** Enough calls for one in a thousand to be a good many. */
const LEAST_SAMPLE_CALLS = 50_000;

/** Plays for one sample: enough calls, unless the check pass (`checkedNs`) shows that they would take too long. */
export function repeatsFor(calls: number, checkedNs: number, budgetMs: number): number {
  const affordable = (budgetMs * 1e6) / 20 / Math.max(checkedNs, 1);
  return Math.max(1, Math.floor(Math.min(LEAST_SAMPLE_CALLS / Math.max(calls, 1), affordable)));
}

const rateOf = ({ calls, elapsedNs }: Played): number => (calls * 1e9) / Math.max(elapsedNs, 1);

class OutOfBudget extends Error {
  readonly played: Played;

  constructor(played: Played) {
    super('out of budget');
    this.played = played;
  }
}

/** Warms the heap, and gives the function that then samples it. */
async function warmUp(
  runner: Runner,
  { budgetMs, sampleMs, repeats }: RoundOptions,
): Promise<() => Promise<Round>> {
  let calls = 0;
  const play = async (): Promise<{ overriddenDuration: number }> => {
    const played = await runner.play('throughput', { budgetMs, repeats });
    if (!played.complete) throw new OutOfBudget(played);
    calls = played.calls;
    return { overriddenDuration: played.elapsedNs / 1e6 };
  };
  const bench = new Bench({
    time: sampleMs,
    iterations: 1,
    warmupTime: 0,
    warmupIterations: 1,
    throws: true,
  });
  const [task] = bench.add('play', play, { async: true }).tasks as [Task];
  await task.warmup();
  return async () => {
    const faultsBefore = pageFaults(runner.process.pid);
    const { result } = await task.run();
    if (result.state !== 'completed') throw new Error(`sampling ended as "${result.state}"`);
    const faults = Math.max(0, pageFaults(runner.process.pid) - faultsBefore);
    return {
      opsPerSec: (calls * 1000) / result.latency.p50,
      complete: true,
      calls: calls / repeats,
      pageFaultsPerOp: faults / Math.max(1, calls * result.latency.samplesCount),
    };
  };
}

async function timeEachCall(
  runner: Runner,
  budgetMs: number,
  repeats: number,
  latencies: LatencyDistribution,
): Promise<boolean> {
  const { details, complete } = await runner.play('latency', { budgetMs, repeats });
  const nsPerTick = details.number() / 1e6;
  const overheadTicks = details.number();
  while (!details.atEnd) {
    const kind = CALL_KINDS[details.number()] ?? 'malloc';
    latencies.record(kind, (details.number() - overheadTicks) * nsPerTick, details.number());
  }
  return complete;
}

/** One fresh process: the unit of sampling. Nothing else may run meanwhile or, given `takeTurn`, during its turn. */
export function measureRound(
  plugin: Plugin,
  tapeFile: TapeFile,
  session: Session,
  options: RoundOptions,
): Promise<Round> {
  const { budgetMs, repeats, latencies, takeTurn = (timed) => timed() } = options;
  return session.withRunner(plugin, { tapeFile }, async (runner) => {
    try {
      const sample = await warmUp(runner, options);
      // While it waits, an allocator's background threads must not take time from another's turn.
      runner.process.freeze();
      return await takeTurn(() =>
        runner.process.thawed(async () => {
          const round = await sample();
          return latencies
            ? { ...round, complete: await timeEachCall(runner, budgetMs, repeats, latencies) }
            : round;
        }),
      );
    } catch (error) {
      if (!(error instanceof OutOfBudget)) throw error;
      return { opsPerSec: rateOf(error.played), complete: false, calls: error.played.calls };
    }
  });
}

/** For an allocator too slow to finish: as much of the tape as fits the budget, from a cold heap, for each question. */
export async function measurePart(
  plugin: Plugin,
  tapeFile: TapeFile,
  session: Session,
  { budgetMs, latencies }: { readonly budgetMs: number; readonly latencies: LatencyDistribution },
): Promise<Round> {
  const played = await session.withRunner(plugin, { tapeFile }, (runner) =>
    runner.play('throughput', { budgetMs }),
  );
  await session.withRunner(plugin, { tapeFile }, (runner) => timeEachCall(runner, budgetMs, 1, latencies));
  return { opsPerSec: rateOf(played), complete: false, calls: played.calls };
}
