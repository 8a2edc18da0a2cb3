import { probe, type Suite } from '../../src/cases/case.ts';

const basics = probe({
  id: 'basics',
  summary: 'Blocks can be allocated, written, read back and freed',
  async run(heap, { fail }) {
    const sizes = [1, 8, 64, 1000, 4096];
    const blocks = await heap.mallocMany(sizes);
    for (const [i, block] of blocks.entries()) {
      if (!block) fail(`malloc(${sizes[i]}) returned NULL`);
      await heap.paint(block, sizes[i] ?? 0, i);
    }
    for (const [i, block] of blocks.entries()) {
      if (await heap.findUnpainted(block, sizes[i] ?? 0, i))
        fail(`the block from malloc(${sizes[i]}) was overwritten`);
    }
    await heap.freeMany(blocks);
  },
});

export const correctness: Suite = {
  name: 'correctness',
  summary: 'What C17 and POSIX require, and what the allocator claims',
  cases: () => [basics],
};
