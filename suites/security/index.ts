import { attack, type Suite } from '../../src/cases/case.ts';

const doubleFree = attack({
  id: 'double-free-small',
  summary: 'Free a 64 B block twice in a row',
  series: { name: 'double-free', step: 'small' },
  needs: ['raw-pointers'],
  async run(heap) {
    const block = await heap.malloc(64);
    await heap.freeMany([block, block]);
    const later = (await heap.mallocMany(Array<number>(4096).fill(64))).filter(Boolean);
    return new Set(later).size < later.length
      ? { verdict: 'corrupted', message: 'malloc returned a live block again' }
      : { verdict: 'harmless' };
  },
});

export const security: Suite = {
  name: 'security',
  summary: 'What comes of misusing the heap',
  cases: () => [doubleFree],
};
