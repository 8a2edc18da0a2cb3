/** Sets one allocator's rounds against another's. Rounds of the same number were taken together. */
import { FEWEST_ROUNDS } from '../../stats/ratio.ts';
import { median } from '../../stats/summary.ts';
import { quietOnes, type Speed } from './speeds.ts';

/** Of the rounds in which both had a quiet core. Failing enough of those, both had a core in the same state. */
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
    return {
      value: ratio(speed.opsPerSec, other.opsPerSec),
      quiet: Number(speed.isQuiet) + Number(other.isQuiet),
    };
  });
  const choices = [pairs.filter(({ quiet }) => quiet === 2), pairs.filter(({ quiet }) => quiet !== 1)];
  return (choices.find(({ length }) => length >= FEWEST_ROUNDS) ?? pairs).map(({ value }) => value);
}
