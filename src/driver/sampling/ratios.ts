/** Sets one allocator's rounds against another's. Rounds of the same number were taken together. */
import type { Ratio } from '../../schema/metrics.ts';
import { FEWEST_ROUNDS, summarizeRatios, withMarginOf } from '../../stats/ratio.ts';
import { geometricMean } from '../../stats/summary.ts';
import { meanSpeed, type Speed } from './speeds.ts';

type Compare = (ownRate: number, referenceRate: number) => number;

const quotient: Compare = (a, b) => a / b;

/**
 * A shared core is slower by a third, which is more than most allocators differ by. So `alike` has the quiet rounds
 * alone, each against the reference's quiet speed, and failing any those in which neither had a quiet core.
 */
function pairsOf(
  own: readonly Speed[],
  reference: readonly Speed[],
  compare: Compare,
): { all: number[]; alike: number[] } {
  const usual = meanSpeed(reference);
  const pairs = own.slice(0, reference.length).map((speed, round) => {
    const other = reference[round] as Speed;
    // With no second round to even out the reference's luck in the first, its usual speed is the better partner.
    const partner = own.length === 1 || (speed.isQuiet && !other.isQuiet) ? usual : other;
    return {
      value: compare(speed.opsPerSec, partner.opsPerSec),
      quiet: Number(speed.isQuiet) + Number(partner.isQuiet),
    };
  });
  const [alike = pairs] = [2, 0]
    .map((count) => pairs.filter(({ quiet }) => quiet === count))
    .filter(({ length }) => length > 0);
  return { all: pairs.map(({ value }) => value), alike: alike.map(({ value }) => value) };
}

/** The ratios that its interval is from. */
export function pairedRatios(
  own: readonly Speed[],
  reference: readonly Speed[],
  compare = quotient,
): number[] {
  const { all, alike } = pairsOf(own, reference, compare);
  return alike.length >= FEWEST_ROUNDS ? alike : all;
}

/** A round or two that were alike still give the best figure, though only all the rounds can say how far out it may be. */
export function ratioOf(
  own: readonly Speed[],
  reference: readonly Speed[],
  compare = quotient,
): Ratio | undefined {
  const { all, alike } = pairsOf(own, reference, compare);
  return alike.length >= FEWEST_ROUNDS || all.length === 0
    ? summarizeRatios(alike)
    : withMarginOf(geometricMean(alike), all);
}
