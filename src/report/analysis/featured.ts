import type { Report } from '../../schema/report.ts';
import { compareLists } from '../../support/order.ts';
import { type CaseResults, isThreaded, rankedMetrics, workloadsOf } from '../analysis.ts';
import { liveBytesOf } from './measures.ts';

/** The one workload whose figures open a report: of those that the most allocators finished, the likest to a real program. */
export function featuredWorkload(report: Report): CaseResults | undefined {
  const merits = (workload: CaseResults): number[] => {
    const { userTrace, featured, group } = workload.entry;
    const likeness = [userTrace, featured, !isThreaded(workload), group === 'recorded', group === undefined];
    return [
      workload.results.filter(rankedMetrics).length,
      ...likeness.map((has) => Number(Boolean(has))),
      liveBytesOf(workload),
    ];
  };
  return workloadsOf(report)
    .filter(({ results }) => results.some(rankedMetrics))
    .toSorted((a, b) => compareLists(merits(b), merits(a)))[0];
}
