/** What every format says about a report, worked out once. */
import type { Metrics } from '../schema/metrics.ts';
import {
  type CaseEntry,
  caseKey,
  isFailure,
  type Report,
  type Result,
  STATUSES,
  type Status,
} from '../schema/report.ts';
import { geometricMean, overlap } from '../stats/summary.ts';

export interface CaseResults {
  readonly entry: CaseEntry;
  readonly results: readonly Result[];
}

export function resultsByCase({ cases, results }: Report): CaseResults[] {
  const groups = new Map(cases.map((entry) => [caseKey(entry), { entry, results: [] as Result[] }]));
  for (const result of results) groups.get(caseKey(result))?.results.push(result);
  return [...groups.values()].filter((group) => group.results.length > 0);
}

export const workloadsOf = (report: Report): CaseResults[] =>
  resultsByCase(report).filter(({ entry }) => entry.workload);

/** The allocator that ratios are to: `system`, or else the first. */
export function referenceOf({ allocators }: Report): string {
  return (
    (
      allocators.find(({ name }) => name === 'system') ??
      allocators.find(({ origin }) => origin === 'system') ??
      allocators[0]
    )?.name ?? ''
  );
}

/** Figures for the whole workload. Those of a `slow` result are for a part, and are never ranked. */
export const wholeMetrics = (result: Result | undefined): Metrics | undefined =>
  result?.status === 'slow' ? undefined : result?.metrics;

export function areTied({ opsPerSecInterval: a }: Metrics, { opsPerSecInterval: b }: Metrics): boolean {
  return a !== undefined && b !== undefined && overlap(a, b);
}

/** A geometric mean of ratios to the reference. */
export interface Score {
  readonly ratio: number;
  /** How many workloads it is over, and how many it would be over had the allocator finished them all. */
  readonly counted: number;
  readonly possible: number;
}

export function scoreOf(
  allocator: string,
  reference: string,
  workloads: readonly CaseResults[],
  figure: (metrics: Metrics) => number,
): Score | undefined {
  const metricsOf = (name: string, { results }: CaseResults): Metrics | undefined =>
    wholeMetrics(results.find((result) => result.allocator === name));
  const possible = workloads.filter((workload) => metricsOf(reference, workload));
  const ratios = possible.flatMap((workload) => {
    const [own, base] = [metricsOf(allocator, workload), metricsOf(reference, workload)];
    return own && base ? [figure(own) / figure(base)] : [];
  });
  return ratios.length
    ? { ratio: geometricMean(ratios), counted: ratios.length, possible: possible.length }
    : undefined;
}

export function countStatuses(results: readonly Result[]): Record<Status, number> {
  const counts = STATUSES.map((status) => [
    status,
    results.filter((result) => result.status === status).length,
  ]);
  return Object.fromEntries(counts) as Record<Status, number>;
}

/** What makes the exit code 1. */
export function failuresOf({ results }: Pick<Report, 'results'>, strict = false): Result[] {
  return results.filter(({ status }) => isFailure(status) || (strict && status === 'warn'));
}
