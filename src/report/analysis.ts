/** The first questions that every format asks of a report. `analysis/` builds on them. */
import type { AllocatorEntry } from '../schema/allocator.ts';
import type { Metrics } from '../schema/metrics.ts';
import { type Contender, chooseReference } from '../schema/reference.ts';
import {
  type CaseEntry,
  caseKey,
  isFailure,
  type Report,
  type Result,
  STATUSES,
  type Status,
} from '../schema/report.ts';

export interface CaseResults {
  readonly entry: CaseEntry;
  readonly results: readonly Result[];
}

/** In order of first appearance. */
export function groupBy<T>(items: readonly T[], keyOf: (item: T) => string): Map<string, [T, ...T[]]> {
  const groups = new Map<string, [T, ...T[]]>();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.get(key)?.push(item)) groups.set(key, [item]);
  }
  return groups;
}

/** The report as if the allocator that was measured beside its own had been asked for. */
export function withBeside({ beside, ...report }: Report): Report {
  if (!beside) return report;
  return {
    ...report,
    allocators: [...report.allocators, beside.allocator],
    results: [...report.results, ...beside.results],
  };
}

export function resultsByCase({ cases, results }: Report): CaseResults[] {
  const groups = groupBy(results, caseKey);
  return cases.flatMap((entry) => {
    const own = groups.get(caseKey(entry));
    return own ? [{ entry, results: own }] : [];
  });
}

export const workloadsOf = (report: Report): CaseResults[] =>
  resultsByCase(report).filter(
    ({ entry, results }) => entry.workload || results.some(({ metrics }) => metrics),
  );

export const resultFor = (allocator: string, { results }: CaseResults): Result | undefined =>
  results.find((result) => result.allocator === allocator);

export const isJavaScript = ({ origin }: AllocatorEntry): boolean => origin === 'javascript';

/** An allocator's name as people read it. */
export function labelOf({ allocators }: Report, name: string): string {
  return allocators.some((entry) => entry.name === name && isJavaScript(entry))
    ? `${name} (JavaScript)`
    : name;
}

/** A threaded trace, replayed for an allocator that isn't thread-safe: an easier job than the others had. */
export const playedOnOneThread = ({ noteFields = [] }: Result): boolean =>
  noteFields.some(({ kind }) => kind === 'one-thread');

export function isThreaded({ entry, results }: CaseResults): boolean {
  return (
    (entry.workload?.threads ?? 1) > 1 ||
    entry.series?.name === 'threads' ||
    // Threads that take turns count as one in `workload.threads`.
    results.some(
      (result) =>
        playedOnOneThread(result) || (result.skip?.kind === 'needs' && result.skip.need === 'threads'),
    )
  );
}

/** Figures for the whole workload. Those of a `slow` result are for a part, and are never ranked. */
export const wholeMetrics = (result: Result | undefined): Metrics | undefined =>
  !result || result.status === 'slow' || isFailure(result.status) ? undefined : result.metrics;

/** Figures for the same work that the other allocators did. */
export const rankedMetrics = (result: Result | undefined): Metrics | undefined =>
  result && !playedOnOneThread(result) && result.metrics?.opsPerSec ? wholeMetrics(result) : undefined;

/** The allocator that ratios are to. */
export function referenceOf({ allocators, results }: Report): string {
  const done = groupBy(
    results.filter((result) => rankedMetrics(result) ?? result.program),
    ({ allocator }) => allocator,
  );
  const describe = (entry: AllocatorEntry): Contender => ({
    ...entry,
    finished: done.get(entry.name)?.length ?? 0,
  });
  return chooseReference(allocators, describe)?.name ?? '';
}

export function countStatuses(results: readonly Result[]): Record<Status, number> {
  const groups = groupBy(results, ({ status }) => status);
  const counts = STATUSES.map((status) => [status, groups.get(status)?.length ?? 0]);
  return Object.fromEntries(counts) as Record<Status, number>;
}

export const fails = ({ status }: Pick<Result, 'status'>, strict = false): boolean =>
  isFailure(status) || (strict && status === 'warn');

export function failuresOf({ results }: Pick<Report, 'results'>, strict = false): Result[] {
  return results.filter((result) => fails(result, strict));
}

/** What makes the exit code 1. A gate forgives the failures that its base had too, and a search those of what it tried. */
export function hasFailed(report: Report, strict = false): boolean {
  if (report.recommendation && !strict) return false;
  return report.gate ? report.gate.verdict === 'regression' : failuresOf(report, strict).length > 0;
}
