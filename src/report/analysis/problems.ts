import { gravityOf, simplestFirst, symptomOf, withCauses } from '../../driver/results/causes.ts';
import type { Result } from '../../schema/report.ts';
import { groupBy } from '../analysis.ts';

/** Results of one allocator that seem to have one cause, the simplest first. */
export type SameProblem = readonly [Result, ...Result[]];

/** Equal for results that seem to have one cause. */
export const problemKey = (result: Result): string =>
  result.cause ?? [result.status, result.verdict, result.failure?.clause ?? symptomOf(result)].join('\0');

/** By allocator, and then the gravest first. */
export function groupProblems(results: readonly Result[]): SameProblem[] {
  // The earliest reports name no causes.
  const caused = results.some(({ cause }) => cause) ? results : withCauses(results);
  return [...groupBy(caused, ({ allocator }) => allocator).values()].flatMap((own) =>
    [...groupBy(own.toSorted(simplestFirst), problemKey).values()].sort(
      (a, b) => Math.max(...b.map(gravityOf)) - Math.max(...a.map(gravityOf)),
    ),
  );
}
