/**
 * A small allocator to start from: boundary tags, free lists by size, splitting and coalescing.
 *
 * The memory is cut into blocks. A block has a 4-byte tag at both ends, holding its size and whether it is in use, so
 * free can find both neighbours at once. A block is known by the offset of its payload:
 *
 *     memory:  | fence | block | block | ... | fence |
 *     block:   | tag | payload, which holds two list links while the block is free | tag |
 *
 * Things to try, with a run after each: take the best fit instead of the first; keep freed small blocks in a cache;
 * let realloc grow into a free neighbour; add memalign.
 */
import { defineAllocator } from 'heapbench';

const ALIGNMENT = 8;
const TAG = 4;
const MIN_BLOCK = 16;
/** Sizes are multiples of 8, so a tag's low bit is spare. */
const IN_USE = 1;
/** No payload starts at 0, so it can end a list. */
const END = 0;
const MAX_MISFITS = 8;

// heapbench lends the memory. To use your own, such as a WebAssembly.Memory, return it as `memory`.
export default defineAllocator((memory) => {
  const bytes = new Uint8Array(memory);
  const words = new Int32Array(memory);
  /** List i holds the free blocks of 2 ** i to 2 ** (i + 1) - 1 bytes. */
  const lists = new Int32Array(31);

  const read = (offset: number): number => words[offset >> 2] as number;
  function write(offset: number, word: number): void {
    words[offset >> 2] = word;
  }

  const tagOf = (block: number): number => read(block - TAG);
  /** The tag at the end of the block before this one. */
  const tagBefore = (block: number): number => read(block - 2 * TAG);
  const sizeOf = (block: number): number => tagOf(block) & ~IN_USE;
  const listFor = (size: number): number => 31 - Math.clz32(size);
  // No bit operations on a request: they would keep only its low 32 bits.
  const blockSizeFor = (request: number): number =>
    Math.max(MIN_BLOCK, Math.ceil((request + 2 * TAG) / ALIGNMENT) * ALIGNMENT);

  function setTags(block: number, size: number, state: number): void {
    write(block - TAG, size | state);
    write(block + size - 2 * TAG, size | state);
  }

  function listAdd(block: number, size: number): void {
    const next = lists[listFor(size)] as number;
    setTags(block, size, 0);
    write(block, next);
    write(block + 4, END);
    if (next !== END) write(next + 4, block);
    lists[listFor(size)] = block;
  }

  function listRemove(block: number): void {
    const next = read(block);
    const previous = read(block + 4);
    if (previous === END) lists[listFor(sizeOf(block))] = next;
    else write(previous, next);
    if (next !== END) write(next + 4, previous);
  }

  /** First fit. After a few blocks that are too small it moves up a list, where any block will do. */
  function findFit(size: number): number {
    for (let list = listFor(size); list < lists.length; list++) {
      let block = lists[list] as number;
      for (let misfits = 0; block !== END && misfits < MAX_MISFITS; misfits++, block = read(block)) {
        if (sizeOf(block) >= size) return block;
      }
    }
    return END;
  }

  /** Frees `size` bytes at `block`, joined with whichever neighbours are free. */
  function release(block: number, size: number): void {
    const before = tagBefore(block) & IN_USE ? 0 : tagBefore(block);
    const after = tagOf(block + size) & IN_USE ? 0 : tagOf(block + size);
    if (before) listRemove(block - before);
    if (after) listRemove(block + size);
    listAdd(block - before, before + size + after);
  }

  /** Marks `wanted` bytes of a block as in use, and frees the rest if that is enough for a block. */
  function occupy(block: number, wanted: number): number {
    const size = sizeOf(block);
    const kept = size - wanted < MIN_BLOCK ? size : wanted;
    setTags(block, kept, IN_USE);
    if (kept < size) release(block + kept, size - kept);
    return block;
  }

  function malloc(request: number): number | null {
    const wanted = blockSizeFor(request);
    const block = wanted < memory.byteLength ? findFit(wanted) : END;
    if (block === END) return null;
    listRemove(block);
    return occupy(block, wanted);
  }

  const free = (block: number): void => release(block, sizeOf(block));
  const usableSize = (block: number): number => sizeOf(block) - 2 * TAG;

  function realloc(block: number, request: number): number | null {
    if (request <= usableSize(block)) return occupy(block, blockSizeFor(request));
    const moved = malloc(request);
    if (moved === null) return null; // The old block stays as it was.
    bytes.copyWithin(moved, block, block + usableSize(block));
    free(block);
    return moved;
  }

  function calloc(count: number, size: number): number | null {
    const block = malloc(count * size);
    if (block !== null) bytes.fill(0, block, block + count * size);
    return block;
  }

  /** heapbench calls this between your calls. Add each rule that your design relies on. */
  function validate(): boolean {
    for (let block = 2 * TAG; block !== memory.byteLength; block += sizeOf(block)) {
      const after = block + sizeOf(block);
      if (sizeOf(block) < MIN_BLOCK || after > memory.byteLength) return false;
      if (tagBefore(after) !== tagOf(block)) return false; // Its two tags agree.
      if (!((tagOf(block) | tagOf(after)) & IN_USE)) return false; // No two free blocks touch.
    }
    return true;
  }

  // A fence is a tag of size 0 that is always in use, so coalescing stops there. Between them is one free block.
  write(0, IN_USE);
  write(memory.byteLength - TAG, IN_USE);
  listAdd(2 * TAG, memory.byteLength - 2 * TAG);

  return { alignment: ALIGNMENT, malloc, free, realloc, calloc, usableSize, validate };
});
