/** What the distances between live blocks show of an allocator's headers and rounding. */

/** Lists of one length. */
export interface Blocks {
  readonly addresses: Float64Array;
  readonly sizes: Float64Array;
  readonly usable: Float64Array;
}

/** A wider gap between neighbours is free memory, and no header. */
export const MOST_HEADER_BYTES = 64;

/** The size of a header. Blocks that follow each other in a list were often allocated one after the other. */
export function leastGap(lists: readonly Blocks[]): number {
  let least = MOST_HEADER_BYTES + 1;
  for (const { addresses, usable } of lists) {
    for (let index = 1; index < addresses.length && least > 0; index++) {
      const step = (addresses[index] as number) - (addresses[index - 1] as number);
      const gap = Math.abs(step) - (usable[step > 0 ? index - 1 : index] as number);
      if (gap >= 0 && gap < least) least = gap;
    }
  }
  return least > MOST_HEADER_BYTES ? 0 : least;
}

/**
 * Fills in `usable` for an allocator that can't say. A block takes no more than the least distance from any block of
 * its size, or a larger, to the next one. Past twice its size, that distance is taken to be free memory.
 */
export function inferRounding(lists: readonly Blocks[]): void {
  const strides = new Map<number, number>();
  for (const { addresses, sizes } of lists) {
    const sorted = addresses.toSorted();
    for (let index = 0; index < addresses.length; index++) {
      const [address, size] = [addresses[index] as number, sizes[index] as number];
      const stride = (sorted[firstAbove(sorted, address)] ?? Number.POSITIVE_INFINITY) - address;
      if (!(stride >= (strides.get(size) as number))) strides.set(size, stride);
    }
  }
  let least = Number.POSITIVE_INFINITY;
  for (const size of Float64Array.from(strides.keys()).sort().reverse()) {
    least = Math.min(least, strides.get(size) as number);
    strides.set(size, least <= 2 * size + MOST_HEADER_BYTES ? Math.max(size, least) : size);
  }
  for (const { sizes, usable } of lists)
    for (let index = 0; index < sizes.length; index++)
      usable[index] = strides.get(sizes[index] as number) as number;
}

function firstAbove(sorted: Float64Array, value: number): number {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if ((sorted[middle] as number) <= value) low = middle + 1;
    else high = middle;
  }
  return low;
}
