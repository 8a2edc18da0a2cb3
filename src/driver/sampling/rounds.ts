/** Which allocators get another round of which workloads, in a run. */
import type { Workload } from '../../cases/case.ts';
import { FEWEST_ROUNDS, summarizeRatios } from '../../stats/ratio.ts';
import { isPrecise, sampleUntilSettled } from '../../stats/sampler.ts';
import { Random } from '../../support/random.ts';
import type { Session } from '../session.ts';
import type { Benchmark } from './benchmark.ts';
import type { Measurement } from './measurement.ts';

/** Threads share out the cores differently in each process, so their ratios get a wider margin. */
const THREADED_MARGIN = 4;

/** One round that took this share of the allowance and shows so low a ratio is enough: the result is left unranked. */
const FAR_BEHIND = { allowances: 1 / 5, ratio: 0.1 };

/** The figures that a report opens with get this many times the usual effort. */
const priorityOf = ({ featured }: Workload): number => (featured ? 4 : 1);

const allowanceMsOf = ({ allocator, tapes }: Measurement, { profile }: Session): number =>
  profile.roundsAllowanceMs * allocator.plugin.kind.patience * priorityOf(tapes.workload);

/** Whether another round of it would be time badly spent. One that has dropped out stays out, as rounds pair by number. */
function hasHadEnough(
  benchmark: Benchmark,
  measurement: Measurement,
  index: number,
  session: Session,
): boolean {
  const { timings, roundsMs } = measurement;
  if (!measurement.canGoOn) return true;
  if (measurement.allocator.plugin.isBeside) return true;
  if (timings.length === 0) return false;
  if (timings.length < index) return true;
  const ratios = benchmark.ratiosOf(measurement);
  const allowanceMs = allowanceMsOf(measurement, session);
  if (timings.length === 1)
    return (
      !benchmark.tapes.workload.featured &&
      roundsMs > FAR_BEHIND.allowances * allowanceMs &&
      (summarizeRatios(ratios)?.median ?? 1) < FAR_BEHIND.ratio
    );
  if (timings.length < FEWEST_ROUNDS) return false;
  if (measurement === benchmark.reference && benchmark.hasRivals) return true;
  const { file } = benchmark.tapes.whole;
  const margin = session.profile.margin * (file.tape.streams.length > 1 ? THREADED_MARGIN : 1);
  return (
    roundsMs > allowanceMs || isPrecise(ratios, margin / Math.sqrt(priorityOf(benchmark.tapes.workload)))
  );
}

function wantsLatency({ latencies, timings, tapes }: Measurement, { profile }: Session): boolean {
  const { rounds, allowanceMs } = profile.latency;
  const hasTime =
    latencies.elapsedMs < allowanceMs * priorityOf(tapes.workload) || latencies.quietRounds === 0;
  return timings.length === 0 || (latencies.quietRounds < rounds && hasTime);
}

/**
 * Takes round `index` of the measurements that are due, with their reference: a fresh process of each, one straight after
 * another, in shuffled order. Timing two at once, on two cores, would double the spread of both.
 */
export async function runRound(
  benchmark: Benchmark,
  index: number,
  session: Session,
  isDue: (measurement: Measurement) => boolean = ({ canGoOn }) => canGoOn,
): Promise<void> {
  const { reference, measurements, tapes } = benchmark;
  const due = measurements.filter(isDue);
  if (due.every(({ allocator }) => allocator.plugin.isBeside)) return;
  if (reference?.canGoOn && reference.timings.length === index && !due.includes(reference))
    due.push(reference);
  // A long turn between two short ones would set them apart in time.
  const isCostly = ({ expectedPlayMs }: Measurement): number =>
    Number(expectedPlayMs > session.profile.costlyMs);
  const order = new Random(session.seed, `round ${index} of ${tapes.workload.id}`);
  for (const measurement of order.shuffled(due).sort((a, b) => isCostly(a) - isCostly(b)))
    await measurement.time({ wantsLatency: wantsLatency(measurement, session) });
  if (index === 0) await benchmark.timeFloor();
}

export interface RoundsProgress {
  /** Of the time that the rounds may take. */
  readonly fraction: number;
  readonly round: number;
  readonly benchmark: Benchmark;
}

/**
 * Every round after the first. Each goes through all the workloads before the next begins: what else the machine is
 * doing moves even a paired ratio for seconds at a time, and rounds taken in a row would all be off alike.
 */
export async function runLaterRounds(
  benchmarks: readonly Benchmark[],
  session: Session,
  onProgress?: (progress: RoundsProgress) => void,
): Promise<void> {
  const { mostRounds, laterRoundsMs } = session.profile;
  const owners = new Map(
    benchmarks.flatMap((benchmark) => benchmark.measurements.map((one) => [one, benchmark] as const)),
  );
  const timed = [...owners.keys()].filter(({ canGoOn }) => canGoOn);
  const timeMs = laterRoundsMs.least + laterRoundsMs.perResult * timed.length;
  const startMs = performance.now();
  let index = 1;
  await sampleUntilSettled({
    questions: () => timed,
    isSettled: (measurement) =>
      hasHadEnough(owners.get(measurement) as Benchmark, measurement, index, session),
    async take(due) {
      const chosen = new Set(due);
      for (const benchmark of benchmarks) {
        onProgress?.({
          fraction: Math.min(1, (performance.now() - startMs) / timeMs),
          round: index,
          benchmark,
        });
        await runRound(benchmark, index, session, (measurement) => chosen.has(measurement));
      }
      index++;
    },
    limits: { fewest: FEWEST_ROUNDS - 1, most: mostRounds - 1, timeMs },
  });
}
