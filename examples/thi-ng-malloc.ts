// A library's allocator, as it comes: npm install @thi.ng/malloc
import { MemPool } from '@thi.ng/malloc';
import { defineAllocator } from 'heapbench';

export default defineAllocator((memory) => {
  const pool = new MemPool({ buf: memory });
  return {
    alignment: 8,
    nullOffset: 0,
    malloc: (size) => pool.malloc(size),
    free: (offset) => pool.free(offset),
    realloc: (offset, size) => pool.realloc(offset, size),
    calloc: (count, size) => pool.calloc(count * size),
  };
});
