/** Sets one allocator's rounds against another's. Rounds of the same number were taken together. */
import { FEWEST_ROUNDS } from '../../stats/ratio.ts';
import { median } from '../../stats/summary.ts';
import type { Speed } from './speeds.ts';

/** The quiet ones, if there are enough of them. */
export function quietOnes<T extends { readonly isQuiet: boolean }>(rounds: readonly T[]): readonly T[] {
  const quiet = rounds.filter(({ isQuiet }) => isQuiet);
  return quiet.length >= FEWEST_ROUNDS ? quiet : rounds;
}

export function pairedRatios(
  own: readonly Speed[],
  reference: readonly Speed[],
  ratio: (ownRate: number, referenceRate: number) => number = (a, b) => a / b,
): number[] {
  // With no second round to even out the reference's luck in the first, its usual speed is the better partner.
  if (own[0] && own.length === 1 && reference.length > 1)
    return [ratio(own[0].opsPerSec, median(quietOnes(reference).map(({ opsPerSec }) => opsPerSec)))];
  const pairs = own.slice(0, reference.length).map((speed, round) => {
    const other = reference[round] as Speed;
    return { ratio: ratio(speed.opsPerSec, other.opsPerSec), isQuiet: speed.isQuiet && other.isQuiet };
  });
  return quietOnes(pairs).map((pair) => pair.ratio);
}
