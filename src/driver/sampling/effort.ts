/** Which measurements are worth another round, and which most. */
import type { Workload } from '../../cases/case.ts';
import { FEWEST_ROUNDS, marginOf, sum, summarizeRatios } from '../../stats/ratio.ts';
import { isPrecise } from '../../stats/sampler.ts';
import type { Profile } from '../profile.ts';
import type { Benchmark } from './benchmark.ts';
import type { Measurement } from './measurement.ts';

/** Threads share out the cores differently in each process, so their ratios get a wider margin. */
const THREADED_MARGIN = 4;
/** One round that took this share of the allowance and shows so low a ratio is enough: the result is left unranked. */
const FAR_BEHIND = { allowances: 1 / 8, ratio: 0.1 };
/** A ratio that is further than this from its wanted margin is no more urgent for that. */
const MOST_TIMES_MARGIN = 3;

/** The figures that a report opens with get this many times the usual effort. */
export const effortOf = ({ featured }: Workload): number => (featured ? 4 : 1);

function marginWanted({ tapes }: Benchmark, profile: Profile): number {
  return (profile.margin * (tapes.hasThreads ? THREADED_MARGIN : 1)) / Math.sqrt(effortOf(tapes.workload));
}

function needsRound(benchmark: Benchmark, measurement: Measurement, profile: Profile): boolean {
  const { timings, roundsMs, allocator, tapes } = measurement;
  if (!measurement.canGoOn || allocator.plugin.isBeside) return false;
  if (timings.length === 0) return true;
  // Rounds pair by number, so one that has dropped out stays out.
  if (timings.length < benchmark.rounds) return false;
  const ratios = benchmark.ratiosOf(measurement);
  const allowanceMs = profile.roundsAllowanceMs * allocator.plugin.kind.patience * effortOf(tapes.workload);
  if (timings.length === 1 && !tapes.workload.featured && roundsMs > FAR_BEHIND.allowances * allowanceMs)
    return (ratios[0] ?? 1) >= FAR_BEHIND.ratio;
  if (timings.length < FEWEST_ROUNDS) return true;
  if (measurement === benchmark.reference && benchmark.hasRivals) return false;
  return roundsMs < allowanceMs && !isPrecise(ratios, marginWanted(benchmark, profile));
}

export const dueIn = (benchmark: Benchmark, profile: Profile): Measurement[] =>
  benchmark.measurements.filter((measurement) => needsRound(benchmark, measurement, profile));

/** What a workload adds to the time that a run aims for, judged after its first round. */
export const timeEarnedBy = (benchmark: Benchmark, profile: Profile): number =>
  profile.time.perResultMs *
  effortOf(benchmark.tapes.workload) *
  // A lone allocator pays for the one beside it.
  Math.max(
    dueIn(benchmark, profile).length,
    benchmark.measurements.some(({ allocator }) => allocator.plugin.isBeside) ? 1.5 : 0,
  );

/**
 * How much of its ratios' variance another round would take away, for each millisecond. It is judged for a whole
 * workload, so that no one ratio's luck decides how many rounds it gets.
 */
export function urgencyOf(benchmark: Benchmark, profile: Profile): number {
  const due = dueIn(benchmark, profile);
  const wanted = marginWanted(benchmark, profile);
  const gains = due.map((measurement) => {
    const margin = marginOf(summarizeRatios(benchmark.ratiosOf(measurement)) ?? { median: 1 });
    return Math.min(MOST_TIMES_MARGIN, margin / wanted) ** 2 / benchmark.rounds;
  });
  return (effortOf(benchmark.tapes.workload) * sum(gains)) / sum(due.map(({ lastRoundMs }) => lastRoundMs));
}
