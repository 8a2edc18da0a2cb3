import type { Heap } from '../../../src/runner/probes/heap.ts';
import { KiB, MiB } from '../../../src/support/units.ts';
import { roomIn } from '../../../src/tape/fit.ts';
import { times } from '../../patterns.ts';
import { type Call, make } from './calls.ts';

/** For choosing sizes, which are the same on every machine. What depends on the kernel's pages takes `systemPageBytes`. */
export const PAGE = 4 * KiB;

/** One size, not a round one, for each tier that allocators commonly have. */
export const TIER_SIZES = [24, 200, 3000, 40_000, 300_000, 5_000_000];

/** Both ends included. */
export const range = (first: number, last: number, step = 1): number[] =>
  times(Math.floor((last - first) / step) + 1, (i) => first + i * step);

/** From `first` to `last`, in `steps` even steps for each doubling, as size classes go. */
export function doublings(first: number, last: number, steps = 1): number[] {
  const sizes: number[] = [];
  for (let base = first; base <= last; base *= 2)
    sizes.push(...times(steps, (i) => base + (i * base) / steps));
  return sizes.filter((size) => size <= last);
}

/** Larger than any threshold above which an allocator maps a block of its own. */
const SAMPLE_BYTES = 64 * MiB;

/** Whether it makes a huge block resident before the program touches it, which is legal and costly. */
export async function touchesEveryPage(heap: Heap, ask: (size: number) => Call): Promise<boolean> {
  if (roomIn(heap.traits.contract?.heapBytes) < SAMPLE_BYTES) return false;
  const before = heap.rssBytes();
  const { value } = await make(heap, ask(SAMPLE_BYTES));
  const grown = heap.rssBytes() - before;
  if (value) await heap.free(value);
  return grown > SAMPLE_BYTES / 2;
}
