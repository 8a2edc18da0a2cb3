/**
 * A binary buddy allocator (Knowlton, 1965).       heapbench run -a ./examples/buddy.ts
 *
 * Every block is 2 ** order bytes, and starts at a multiple of its size. Halving a block makes two buddies, whose
 * offsets differ in one bit:
 *
 *   |              64              |
 *   |      32       |      32      |      malloc halves a free block until it just fits,
 *   |  16   |  16   |                     and free joins a block to its buddy for as long as that is free too.
 */
import { defineAllocator } from 'heapbench';

/** A free block holds the two links of its list. */
const MIN_ORDER = 4;
const NONE = -1;
const FREE = 0x80;

export default defineAllocator((memory) => {
  const maxOrder = Math.floor(Math.log2(memory.byteLength));
  const bytes = new Uint8Array(memory);
  const links = new Int32Array(memory);
  /** For each order, the first free block. */
  const heads = new Int32Array(maxOrder + 1).fill(NONE);
  /** Where a block starts, its order, plus FREE if it is free. Kept apart, so that a block needs no header. */
  const tags = new Uint8Array(memory.byteLength >> MIN_ORDER);

  const tagOf = (block: number): number => tags[block >> MIN_ORDER] as number;
  const nextOf = (block: number): number => links[block >> 2] as number;
  const orderFor = (size: number): number => Math.max(MIN_ORDER, 32 - Math.clz32(Math.max(size, 1) - 1));

  function push(block: number, order: number): void {
    const next = heads[order] as number;
    links[block >> 2] = next;
    links[(block >> 2) + 1] = NONE;
    if (next !== NONE) links[(next >> 2) + 1] = block;
    heads[order] = block;
    tags[block >> MIN_ORDER] = order | FREE;
  }

  function unlink(block: number, order: number): void {
    const next = nextOf(block);
    const previous = links[(block >> 2) + 1] as number;
    if (previous === NONE) heads[order] = next;
    else links[previous >> 2] = next;
    if (next !== NONE) links[(next >> 2) + 1] = previous;
    tags[block >> MIN_ORDER] = 0;
  }

  /** Frees upper halves until the block is of the order wanted. */
  function trim(block: number, order: number, wanted: number): number {
    for (let half = order - 1; half >= wanted; half--) push(block + (1 << half), half);
    tags[block >> MIN_ORDER] = wanted;
    return block;
  }

  function malloc(size: number): number | null {
    // Before any bit operation, which would keep only the low 32 bits.
    if (size > memory.byteLength) return null;
    const wanted = orderFor(size);
    for (let order = wanted; order <= maxOrder; order++) {
      const block = heads[order] as number;
      if (block === NONE) continue;
      unlink(block, order);
      return trim(block, order, wanted);
    }
    return null;
  }

  function free(offset: number): void {
    let block = offset;
    let order = tagOf(block);
    for (; order < maxOrder && tagOf(block ^ (1 << order)) === (order | FREE); order++) {
      unlink(block ^ (1 << order), order);
      block &= ~(1 << order);
    }
    push(block, order);
  }

  function realloc(block: number, size: number): number | null {
    const order = tagOf(block);
    if (size <= 1 << order) return trim(block, order, orderFor(size));
    const moved = malloc(size);
    if (moved === null) return null;
    bytes.copyWithin(moved, block, block + (1 << order));
    free(block);
    return moved;
  }

  function calloc(count: number, size: number): number | null {
    const block = malloc(count * size);
    if (block !== null) bytes.fill(0, block, block + count * size);
    return block;
  }

  /** Each free block is on the list of its order, and no two of them are buddies. */
  function validate(): boolean {
    return heads.every((head, order) => {
      for (let block = head; block !== NONE; block = nextOf(block)) {
        if (tagOf(block) !== (order | FREE) || tagOf(block ^ (1 << order)) === (order | FREE)) return false;
      }
      return true;
    });
  }

  push(0, maxOrder);
  return {
    description: 'A binary buddy allocator',
    alignment: 1 << MIN_ORDER,
    malloc,
    free,
    realloc,
    calloc,
    memalign: (alignment, size) => malloc(Math.max(alignment, size)),
    usableSize: (block) => 1 << tagOf(block),
    validate,
  };
});
