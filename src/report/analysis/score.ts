/** One allocator's mean over the workloads of one measure. */
import type { Metrics, Ratio } from '../../schema/metrics.ts';
import type { Report } from '../../schema/report.ts';
import {
  type Closeness,
  closenessOf,
  marginOf,
  meanOfRatios,
  ratioAround,
  withMarginOf,
} from '../../stats/ratio.ts';
import { geometricMean } from '../../stats/summary.ts';
import { KiB } from '../../support/units.ts';
import { type CaseResults, rankedMetrics, resultFor } from '../analysis.ts';
import { isSpeed, type Measure } from './measures.ts';
import { ownSpeed, speedAgainst } from './speed.ts';

/** A geometric mean: of ratios to the reference, or of plain figures where there is no reference. */
export interface Score extends Ratio {
  /** Over every workload of its measure, and for a speed, in enough rounds. Only such a score is ranked. */
  readonly complete: boolean;
  /** What it is the mean of. */
  readonly values: readonly number[];
}

/** RSS comes in pages, and 0 has no logarithm. */
export const PAGE_BYTES = 4 * KiB;
/** Peak RSS all but repeats, so even one workload can tell two allocators apart, if by more than this. */
const RSS_TIE_RATIO = 1.05;

/** Rounds may all read alike, and still be off by half of the timer's step. */
function p99Of({ latencyNs, latencyRoundsNs = [] }: Metrics, stepNs: number): Ratio {
  const rounds = latencyRoundsNs.map(({ p99 }) => Math.max(p99, stepNs));
  const p99 = withMarginOf(Math.max(latencyNs.p99, stepNs), rounds);
  const margin = Math.max(marginOf(p99), Math.log1p(stepNs / 2 / p99.median));
  return ratioAround(Math.log(p99.median), margin);
}

function figureOf(
  allocator: string,
  measure: Measure,
  workload: CaseResults,
  report: Report,
  reference?: string,
): Ratio | undefined {
  const result = resultFor(allocator, workload);
  const isPart = result?.status === 'slow';
  // The small heap of a first part says nothing of the whole.
  const own = isPart && measure !== 'memory' ? result.metrics : rankedMetrics(result);
  if (!own?.opsPerSec) return undefined;
  const base = reference === undefined ? undefined : rankedMetrics(resultFor(reference, workload));
  if (isSpeed(measure)) return base ? speedAgainst(own, base, reference ?? '') : ownSpeed(own);
  if (base === own) return ratioAround(0, 0);
  const read = (metrics: Metrics): Ratio =>
    measure === 'latency'
      ? p99Of(metrics, report.environment.timer.resolutionNs)
      : { median: Math.max(metrics.rssBytes.peak, PAGE_BYTES) };
  const [top, bottom] = [read(own), base ? read(base) : ratioAround(0, 0)];
  return ratioAround(Math.log(top.median / bottom.median), Math.hypot(marginOf(top), marginOf(bottom)));
}

export function scoreOf(
  allocator: string,
  measure: Measure,
  workloads: readonly CaseResults[],
  report: Report,
  reference: string | undefined,
): Score | undefined {
  const samples = workloads.flatMap((workload) => {
    const figure = figureOf(allocator, measure, workload, report, reference);
    return figure ? { figure, isWhole: resultFor(allocator, workload)?.status !== 'slow' } : [];
  });
  if (samples.length === 0) return undefined;
  const values = samples.map(({ figure }) => figure.median);
  const median = geometricMean(values);
  const whole = samples.filter(({ isWhole }) => isWhole).map(({ figure }) => figure.median);
  if (whole.length < workloads.length) {
    // Neither leaving out the workloads where it was slow, nor a first part's ease, may flatter it.
    const ofWhole = whole.length ? geometricMean(whole) : median;
    return { median: (isSpeed(measure) ? Math.min : Math.max)(ofWhole, median), complete: false, values };
  }
  const score = meanOfRatios(samples.map(({ figure }) => figure));
  return { ...score, complete: score.interval !== undefined || !isSpeed(measure), values };
}

/** Only measurement error makes a tie. That workloads disagree does not. */
export function closenessOfScores(measure: Measure, a: Score, b: Score): Closeness {
  if (measure !== 'memory') return closenessOf(a, b);
  return Math.max(a.median / b.median, b.median / a.median) > RSS_TIE_RATIO ? 'apart' : 'tied';
}
