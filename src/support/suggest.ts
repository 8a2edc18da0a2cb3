import { closest, distance } from 'fastest-levenshtein';

/** ` Did you mean "x"?` for the nearest known name, or nothing when none is near. */
export function didYouMean(typed: string, known: readonly string[]): string {
  if (known.length === 0 || typed === '') return '';
  const lower = typed.toLowerCase();
  const nearest = closest(lower, [...known]);
  const match =
    distance(lower, nearest) <= Math.max(2, typed.length / 3)
      ? nearest
      : known.find((name) => name.includes(lower));
  return match ? ` Did you mean "${match}"?` : '';
}
