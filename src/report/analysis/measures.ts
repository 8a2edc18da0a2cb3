/** What the summary takes means of, and over which workloads. */
import { MiB } from '../../support/units.ts';
import { type CaseResults, isThreaded, wholeMetrics } from '../analysis.ts';

export const SPEEDS = ['recorded', 'smallBlocks', 'largeBlocks', 'threads'] as const;
export const MEASURES = [...SPEEDS, 'latency', 'memory'] as const;
export type Measure = (typeof MEASURES)[number];

export const isSpeed = (measure: Measure): boolean => measure !== 'latency' && measure !== 'memory';

export const byMeasure = <T>(value: (measure: Measure) => T): Record<Measure, T> =>
  Object.fromEntries(MEASURES.map((measure) => [measure, value(measure)])) as Record<Measure, T>;

const preferring = (
  among: readonly CaseResults[],
  wanted: (workload: CaseResults) => boolean,
): readonly CaseResults[] => (among.some(wanted) ? among.filter(wanted) : among);

/** Allocators take up to 5 MiB as they start, which would decide the RSS of a smaller heap. */
export const LARGE_HEAP_BYTES = 15 * MiB;

export const liveBytesOf = ({ results }: CaseResults): number =>
  Math.max(0, ...results.map((result) => wholeMetrics(result)?.liveBytes.peak ?? 0));

const isSingle = (workload: CaseResults): boolean => !isThreaded(workload);

function speedShownBy(workload: CaseResults): Measure | undefined {
  const { suite, group } = workload.entry;
  // Their time goes on page faults or on using the blocks, and tells little of the speed of calls.
  if (suite === 'fragmentation' || group === 'locality') return undefined;
  if (isThreaded(workload)) return 'threads';
  return group === 'recorded' ? 'recorded' : group === 'large-blocks' ? 'largeBlocks' : 'smallBlocks';
}

/** One-thread workloads are preferred, as every allocator can run them. */
export function workloadsByMeasure(all: readonly CaseResults[]): Record<Measure, readonly CaseResults[]> {
  const timed = preferring(all.filter(speedShownBy), isSingle);
  return byMeasure((measure) => {
    if (measure === 'memory')
      return preferring(
        all.filter((workload) => liveBytesOf(workload) >= LARGE_HEAP_BYTES),
        isSingle,
      );
    if (measure === 'latency')
      return preferring(timed, (workload) => speedShownBy(workload) !== 'largeBlocks');
    return all.filter((workload) => speedShownBy(workload) === measure);
  });
}
