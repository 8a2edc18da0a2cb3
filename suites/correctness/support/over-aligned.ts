import type { Address } from '../../../src/runner/probes/heap.ts';
import { KiB } from '../../../src/support/units.ts';
import { times } from '../../patterns.ts';
import type { Blocks } from './blocks.ts';
import { type Call, malloc } from './calls.ts';
import { doublings } from './sizes.ts';

/** Frees aligned blocks by their size. A small block with a large alignment is not where that size says. */
export async function overAligned(
  blocks: Blocks,
  ask: (alignment: number, size: number) => Call,
  free: (address: Address, alignment: number, size: number) => Promise<unknown>,
): Promise<void> {
  for (const alignment of doublings(16, 64 * KiB)) {
    for (const size of [8, alignment, alignment + 24]) {
      // Enough to reach past the first page of their class.
      const freed = await blocks.take(times(size === 8 ? 12 : 3, () => ask(alignment, size)));
      await blocks.release(freed, (addresses) =>
        Promise.all(addresses.map((address) => free(address, alignment, size))),
      );
    }
    await blocks.cycle([8, 8, alignment, alignment + 24].map(malloc));
  }
}
