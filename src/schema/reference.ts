/** The one choice of the allocator that ratios are to. */
import { compareLists } from '../support/order.ts';
import type { AllocatorEntry } from './allocator.ts';

export const DEFAULT_REFERENCE = 'system';

export interface Contender extends Pick<AllocatorEntry, 'name' | 'origin'> {
  /** How much of the work it has done: a count of cases, or 1 or 0 for one. */
  readonly finished: number;
}

/** Of those that did any of the work: `system`, or else the first of the native ones that did the most. */
export function chooseReference<T>(among: readonly T[], describe: (one: T) => Contender): T | undefined {
  const merits = (one: T): number[] => {
    const { name, origin, finished } = describe(one);
    const preferences = [
      finished > 0,
      name === DEFAULT_REFERENCE,
      origin === 'system',
      origin !== 'javascript',
    ];
    return [...preferences.map(Number), finished];
  };
  return among.toSorted((a, b) => compareLists(merits(b), merits(a)))[0];
}
