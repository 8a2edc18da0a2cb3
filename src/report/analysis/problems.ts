import type { Result } from '../../schema/report.ts';
import { groupBy } from '../analysis.ts';

/** Results of one allocator that went wrong in the same way. */
export type Problem = readonly [Result, ...Result[]];

/** One defect reads the same in every case, but for its sizes, addresses and counts. A source line is kept. */
const gistOf = (message = ''): string =>
  message.replace(/(\w:\d+)|0x[\da-f]+|\d[\d,.]*(?: [KMGT]?i?B\b)?/gi, (_, line?: string) => line ?? '#');

export function groupProblems(results: readonly Result[]): Problem[] {
  return [...groupBy(results, ({ allocator }) => allocator).values()].flatMap((own) => [
    ...groupBy(own, ({ status, message }) => `${status} ${gistOf(message)}`).values(),
  ]);
}
