/** Whether a server's memory rises with its load. Readings between loads are compared, when nothing is in flight. */
import type { Series, Trend } from '../schema/explanation.ts';
import type { Parts } from '../schema/memory.ts';
import { KiB, MiB } from '../support/units.ts';

/** A rise over one load that is under both of these is none. A runtime's heap moves by more than malloc's live bytes do. */
const NOISE = { live: { bytes: 64 * KiB, share: 0.002 }, other: { bytes: MiB, share: 0.02 } };
/** The first load also warms the server up, so it shows nothing by itself. */
export const FEWEST_REPEATS = 2;
/** A cache that fills rises less and less: by this share of its last rise each time, or suddenly by that. */
const SLOWING = { steadily: 0.93, suddenly: 0.6 };

export function trendOf(bytes: readonly number[], part: keyof typeof NOISE): Trend {
  const rises = bytes.slice(1).map((after, index) => after - (bytes[index] as number));
  const latest = rises.at(-1);
  if (latest === undefined) return 'unknown';
  const noise = Math.max(NOISE[part].bytes, NOISE[part].share * (bytes.at(-1) as number));
  const repeats = rises.slice(1);
  // One pause in a rise may only be a table that has been rebuilt.
  if (latest < noise) return (repeats.at(-2) ?? 0) < noise ? 'level' : 'unknown';
  if (repeats.length < FEWEST_REPEATS || repeats.some((rise) => rise < noise)) return 'unknown';
  const isSlowing =
    repeats.every((rise, index) => rise < SLOWING.steadily * (rises[index] as number)) ||
    latest < SLOWING.suddenly * Math.min(...repeats.slice(0, -1));
  return isSlowing ? 'unknown' : 'rising';
}

/** `between` has the parts before the first load, and after each. */
export function growthOf(between: readonly Parts[]): { live: Series; other: Series } {
  const series = (part: keyof typeof NOISE): Series => {
    const bytes = between.map((parts) => parts[`${part}Bytes`]);
    return { trend: trendOf(bytes, part), bytes };
  };
  return { live: series('live'), other: series('other') };
}
