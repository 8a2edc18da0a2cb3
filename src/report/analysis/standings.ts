/** How allocators compare over all the cases, and which is best at what. */
import type { Interval, Metrics } from '../../schema/metrics.ts';
import type { Report, Status } from '../../schema/report.ts';
import { geometricMean, overlap } from '../../stats/summary.ts';
import { KiB, MiB } from '../../support/units.ts';
import {
  type CaseResults,
  compareLists,
  countStatuses,
  failuresOf,
  isJavaScript,
  isThreaded,
  rankedMetrics,
  referenceOf,
  resultFor,
  workloadsOf,
} from '../analysis.ts';

export const MEASURES = ['speed', 'threadedSpeed', 'latency', 'memory'] as const;
export type Measure = (typeof MEASURES)[number];

/** A geometric mean: of ratios to the reference, or of plain figures where there is no reference. */
export interface Score {
  readonly value: number;
  readonly interval?: Interval;
  /** Over every workload of its measure. Only such a score is ranked. */
  readonly complete: boolean;
}

export interface Standing {
  readonly allocator: string;
  readonly javascript: boolean;
  readonly scores: Partial<Record<Measure, Score>>;
  readonly finishedWorkloads: number;
  /** The attacks that were run on it, and those that ended `aborted` or `harmless`. */
  readonly attacks: { readonly run: number; readonly withstood: number };
  readonly statuses: Record<Status, number>;
  /** Results that are `fail`, `crash` or `timeout`. */
  readonly failures: number;
}

export interface Standings {
  /** Absent with one allocator. */
  readonly reference?: string;
  /** How many workloads each measure is over. */
  readonly basis: Record<Measure, number>;
  readonly workloads: number;
  /** Those that the reference did not finish, which are in no measure. */
  readonly leftOut: number;
  /** Native allocators first; within a language, complete scores by speed, then the rest. */
  readonly rows: readonly Standing[];
}

/** Below this, RSS is a matter of a few pages, and a ratio would magnify it. */
export const LEAST_RSS_BYTES = MiB;
/** RSS comes in pages, and 0 has no logarithm. */
export const PAGE_BYTES = 4 * KiB;
/** Figures that have no interval are tied when this close. */
const TIE_RATIO = 1.05;

export const isSpeed = (measure: Measure): boolean => measure === 'speed' || measure === 'threadedSpeed';
const merit = (measure: Measure, value: number): number => (isSpeed(measure) ? value : -value);

function figureOf(measure: Measure, metrics: Metrics, report: Report): number {
  if (isSpeed(measure)) return metrics.opsPerSec;
  return measure === 'latency'
    ? Math.max(metrics.latencyNs.p99, report.environment.timer.resolutionNs)
    : Math.max(metrics.rssBytes.peak, report.allocators.length > 1 ? LEAST_RSS_BYTES : PAGE_BYTES);
}

/** Workloads are timed in separate processes, so their relative errors add in quadrature. */
function intervalOfMean(mean: number, all: readonly Metrics[]): Interval | undefined {
  const errors = all.flatMap(({ opsPerSec, opsPerSecInterval: own }) =>
    own ? [{ ...own, low: Math.log(own.low / opsPerSec), high: Math.log(own.high / opsPerSec) }] : [],
  );
  if (errors.length < all.length) return undefined;
  const factor = (side: 'low' | 'high'): number =>
    Math.exp(Math.hypot(...errors.map((error) => error[side])) / errors.length);
  const confidence = Math.min(...errors.map((error) => error.confidence));
  return { low: mean / factor('low'), high: mean * factor('high'), confidence };
}

function scoreOf(
  allocator: string,
  measure: Measure,
  workloads: readonly CaseResults[],
  report: Report,
  reference: string | undefined,
): Score | undefined {
  const samples = workloads.flatMap((workload) => {
    const result = resultFor(allocator, workload);
    const metrics = result?.status === 'slow' ? result.metrics : rankedMetrics(result);
    if (!metrics?.opsPerSec) return [];
    const base = reference === undefined ? undefined : rankedMetrics(resultFor(reference, workload));
    const value = figureOf(measure, metrics, report) / (base ? figureOf(measure, base, report) : 1);
    return [{ metrics, value, whole: result?.status !== 'slow' }];
  });
  const whole = samples.filter((sample) => sample.whole);
  if (whole.length === 0) return undefined;
  const ofWhole = geometricMean(whole.map(({ value }) => value));
  if (whole.length === workloads.length) {
    const all = whole.map(({ metrics }) => metrics);
    return {
      value: ofWhole,
      interval: isSpeed(measure) ? intervalOfMean(ofWhole, all) : undefined,
      complete: true,
    };
  }
  // Leaving out the workloads where it was slow would flatter it, and so would a part's small heap.
  const withParts = geometricMean(samples.map(({ value }) => value));
  return { value: (isSpeed(measure) ? Math.min : Math.max)(ofWhole, withParts), complete: false };
}

function workloadsByMeasure(all: readonly CaseResults[]): Record<Measure, readonly CaseResults[]> {
  const preferring = (among: readonly CaseResults[], wanted: (workload: CaseResults) => boolean) =>
    among.some(wanted) ? among.filter(wanted) : among;
  const isSingle = (workload: CaseResults): boolean => !isThreaded(workload);
  // A fragmentation case's time goes on page faults, and its ratios of hundreds would swamp the rest.
  const timed = preferring(all, ({ entry }) => entry.suite !== 'fragmentation');
  return {
    speed: timed.filter(isSingle),
    threadedSpeed: timed.filter(isThreaded),
    // One-thread workloads are the ones that every allocator can run.
    latency: preferring(timed, isSingle),
    memory: preferring(all, isSingle),
  };
}

export function standingsOf(report: Report): Standings {
  const reference = report.allocators.length > 1 ? referenceOf(report) : undefined;
  const workloads = workloadsOf(report);
  const usable = workloads.filter((workload) =>
    reference === undefined
      ? workload.results.some(({ status }) => status !== 'skip')
      : rankedMetrics(resultFor(reference, workload)),
  );
  const among = workloadsByMeasure(usable);
  const byMeasure = <T>(value: (measure: Measure) => T): Record<Measure, T> =>
    Object.fromEntries(MEASURES.map((measure) => [measure, value(measure)])) as Record<Measure, T>;

  const rows = report.allocators.map((entry): Standing => {
    const results = report.results.filter(({ allocator }) => allocator === entry.name);
    const verdicts = results.flatMap(({ verdict }) => verdict ?? []);
    return {
      allocator: entry.name,
      javascript: isJavaScript(entry),
      scores: byMeasure((measure) => scoreOf(entry.name, measure, among[measure], report, reference)),
      finishedWorkloads: results.filter(rankedMetrics).length,
      attacks: {
        run: verdicts.length,
        withstood: verdicts.filter((verdict) => verdict === 'aborted' || verdict === 'harmless').length,
      },
      statuses: countStatuses(results),
      failures: failuresOf({ results }).length,
    };
  });
  const merits = ({ javascript, scores, finishedWorkloads, attacks, failures }: Standing): number[] => {
    const speed = among.speed.length ? scores.speed : scores.threadedSpeed;
    const rank = speed?.complete ? [1, speed.value] : [0, finishedWorkloads];
    return [Number(!javascript), ...rank, -failures, attacks.withstood];
  };
  return {
    reference,
    basis: byMeasure((measure) => among[measure].length),
    workloads: workloads.length,
    leftOut: workloads.length - usable.length,
    rows: rows.sort((a, b) => compareLists(merits(b), merits(a))),
  };
}

export interface Lead {
  readonly at: Measure | 'security';
  /** The best, then those tied with it. */
  readonly leaders: readonly [Standing, ...Standing[]];
  /** Those that would lead in the best one's place, but for their failures. */
  readonly barred: readonly Standing[];
}

function leadAt(measure: Measure, rows: readonly Standing[]): Standing[] {
  const ranked = rows
    .flatMap((row) => (row.scores[measure]?.complete ? [{ row, ...row.scores[measure] }] : []))
    .sort((a, b) => merit(measure, b.value) - merit(measure, a.value));
  const [best, second] = ranked;
  if (!best || !second) return [];
  const tied = ranked.filter(({ value, interval }) =>
    interval && best.interval
      ? overlap(interval, best.interval)
      : Math.max(value / best.value, best.value / value) <= TIE_RATIO,
  );
  return tied.map(({ row }) => row);
}

/** By count and not by share, so that skipping an attack is no help. */
function leadAtSecurity(rows: readonly Standing[]): Standing[] {
  const attacked = rows.filter(({ attacks }) => attacks.run > 0);
  const most = Math.max(1, ...attacked.map(({ attacks }) => attacks.withstood));
  return attacked.length > 1 ? attacked.filter(({ attacks }) => attacks.withstood === most) : [];
}

/** A lead needs a rival in the same language. An allocator that broke the rules anywhere leads at nothing. */
export function leadsOf({ rows }: Standings): Lead[] {
  return [false, true].flatMap((javascript) => {
    const rivals = rows.filter((row) => row.javascript === javascript);
    const sound = rivals.filter(({ failures }) => failures === 0);
    return [...MEASURES, 'security' as const].flatMap((at): Lead[] => {
      const leadersAmong = (among: readonly Standing[]): Standing[] =>
        at === 'security' ? leadAtSecurity(among) : leadAt(at, among);
      const [best, ...tied] = leadersAmong(sound);
      if (!best) return [];
      const open = leadersAmong(rivals);
      return [
        {
          at,
          leaders: [best, ...tied],
          barred: open.includes(best) ? [] : open.filter(({ failures }) => failures),
        },
      ];
    });
  });
}
