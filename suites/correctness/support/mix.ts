import type { Random } from '../../../src/support/random.ts';
import type { Block, TapeThread } from '../../../src/tape/builder.ts';
import { freeAll } from '../../patterns.ts';

export interface Mix {
  readonly calls: number;
  readonly slots: number;
  readonly minSize: number;
  readonly maxSize: number;
  /** Also calloc and realloc, which not every allocator has. */
  readonly everyCall?: boolean;
}

/** Random calls over a few slots. Each is made by the thread that `caller` gives. */
export function mix(
  caller: () => TapeThread,
  random: Random,
  { calls, slots, minSize, maxSize, everyCall }: Mix,
): void {
  const live = new Map<number, Block>();
  for (let done = 0; done < calls; done++) {
    const [thread, slot, size] = [caller(), random.int(1, slots), random.logUniform(minSize, maxSize)];
    const block = live.get(slot);
    const isOther = everyCall && random.chance(0.5);
    if (block === undefined) live.set(slot, isOther ? thread.calloc(size) : thread.malloc(size));
    else if (isOther) thread.realloc(block, size);
    else if (live.delete(slot)) thread.free(block);
  }
  freeAll(caller(), live.values());
}
