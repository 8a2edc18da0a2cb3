/** The order of allocators within one workload. */
import type { Metrics, Ratio } from '../../schema/metrics.ts';
import type { Report, Result } from '../../schema/report.ts';
import { closenessOf, ratioAround } from '../../stats/ratio.ts';
import { compareLists } from '../../support/order.ts';
import {
  type CaseResults,
  isJavaScript,
  rankedMetrics,
  referenceOf,
  resultFor,
  wholeMetrics,
  workloadsOf,
} from '../analysis.ts';
import { ownSpeed, speedAgainst } from './speed.ts';

export interface Rank {
  readonly result: Result;
  readonly javascript: boolean;
  /** It did the whole workload, as the others did, in enough rounds for an interval. */
  readonly ranked: boolean;
  /** The fastest of its language, or tied with it, where there is more than one. */
  readonly fastest: boolean;
  /** Of its throughput to the reference's, where both did the whole workload. */
  readonly ratio?: Ratio;
  readonly tiedWithReference: boolean;
}

export interface RankedWorkload extends CaseResults {
  /** Native allocators first; within a language, the ranked by speed, then the rest. */
  readonly ranks: readonly Rank[];
  readonly liveBytes?: Metrics['liveBytes'];
}

export function rankWorkloads(report: Report): RankedWorkload[] {
  const scripted = new Set(report.allocators.filter(isJavaScript).map(({ name }) => name));
  const reference = report.allocators.length > 1 ? referenceOf(report) : undefined;
  return workloadsOf(report).map((workload) => {
    const base = reference === undefined ? undefined : rankedMetrics(resultFor(reference, workload));
    const entries = workload.results.map((result) => {
      const own = rankedMetrics(result);
      const ratio = own && base && speedAgainst(own, base, reference ?? '');
      const speed = ratio ?? (own && ownSpeed(own));
      return {
        result,
        javascript: scripted.has(result.allocator),
        ranked: Boolean(speed?.interval),
        ratio,
        speed,
      };
    });
    const merits = ({ result, javascript, ranked, speed }: (typeof entries)[number]): number[] => [
      Number(!javascript),
      Number(ranked),
      Number(Boolean(speed)),
      Number(Boolean(wholeMetrics(result))),
      speed?.median ?? result.metrics?.opsPerSec ?? -1,
    ];
    const ordered = entries.toSorted((a, b) => compareLists(merits(b), merits(a)));
    const ranks = ordered.map(({ speed, ...rank }): Rank => {
      const { result, javascript, ranked, ratio } = rank;
      const [best, second] = ordered.filter((other) => other.ranked && other.javascript === javascript);
      const ties = (other: Ratio | undefined): boolean =>
        Boolean(speed && other && closenessOf(speed, other) === 'tied');
      return {
        ...rank,
        fastest: ranked && second !== undefined && (result === best?.result || ties(best?.speed)),
        tiedWithReference: ratio !== undefined && result.allocator !== reference && ties(ratioAround(0, 0)),
      };
    });
    return {
      ...workload,
      ranks,
      liveBytes: ranks.map(({ result }) => wholeMetrics(result)).find(Boolean)?.liveBytes,
    };
  });
}

export interface ScalingStep {
  readonly threads: number;
  readonly workload: CaseResults;
}

/** The thread-scaling curve, if there are at least two points on it. */
export function scalingOf(report: Report): ScalingStep[] {
  const steps = workloadsOf(report)
    .filter(
      ({ entry, results }) => entry.series?.name === 'threads' && results.some(({ metrics }) => metrics),
    )
    .map((workload) => ({ threads: Number(workload.entry.series?.step), workload }))
    .filter(({ threads }) => threads > 0);
  return steps.length > 1 ? steps.sort((a, b) => a.threads - b.threads) : [];
}
