/** Fresh pages are zero whatever calloc does, so each case dirties memory and frees it first. */
import { KiB, MiB } from '../../src/support/units.ts';
import { freeAll, times } from '../patterns.ts';
import { calloc, malloc, mallocs } from './support/calls.ts';
import { check, sweep } from './support/define.ts';
import { doublings, range } from './support/sizes.ts';

const everySize = sweep({
  id: 'calloc-every-size',
  summary: 'calloc zeroes a dirtied block of every size to 8 KiB',
  build(main) {
    for (const size of range(1, 8 * KiB)) {
      // Within a class, the block of the size before is the dirty one.
      if (size % 8 === 1) main.free(main.malloc(size + 7));
      main.free(main.calloc(size));
    }
  },
});

const recycled = (tier: string, label: string, sizes: readonly number[], count: number) =>
  sweep({
    id: `calloc-recycled-${tier}`,
    summary: `calloc zeroes every byte of dirtied blocks of ${label}`,
    build(main) {
      for (const size of sizes) {
        const dirty = times(count, () => main.malloc(size));
        // Without a block behind them, the dirty ones might go back to the system.
        const pin = main.malloc(16);
        freeAll(main, dirty);
        freeAll(main, [...times(count, () => main.calloc(size - 3)), pin]);
      }
    },
  });

const recycledHuge = check({
  id: 'calloc-recycled-huge',
  summary: 'calloc zeroes both ends of dirtied blocks of 3–35 MB',
  needs: ['calloc'],
  async run({ blocks }) {
    for (const size of [3_000_001, 6_000_001, 12_000_001, 35_000_001]) {
      await blocks.cycle([malloc(size)]);
      await blocks.cycle([calloc(1, size)]);
    }
  },
});

const reshaped = sweep({
  id: 'calloc-reshaped',
  summary: 'calloc zeroes memory that was merged from smaller blocks, or split from a larger one',
  build(main) {
    for (const size of [24, 200, 1500, 10_000]) {
      const parts = times(32, () => main.malloc(size));
      const pin = main.malloc(size);
      freeAll(main, parts);
      main.free(main.calloc(30 * size));
      freeAll(main, [...times(48, () => main.calloc(size / 2 + 1)), pin]);
    }
  },
});

const arrays = check({
  id: 'calloc-arrays',
  summary: 'calloc gives and zeroes count × size bytes, whichever factor is the larger',
  needs: ['calloc'],
  async run({ blocks }) {
    for (const count of [2, 3, 17, 255, 1000]) {
      for (const size of [1, 3, 8, 24, 257]) {
        await blocks.cycle(mallocs(2, count * size));
        await blocks.cycle([calloc(count, size), calloc(size, count)]);
      }
    }
  },
});

export const callocCases = [
  everySize,
  recycled('small', '16 B to 1 KiB, more than a cache holds', doublings(16, KiB, 2), 100),
  recycled('medium', '8–128 KiB', doublings(8 * KiB, 128 * KiB, 2), 3),
  recycled('large', '256 KiB to 2 MiB', doublings(256 * KiB, 2 * MiB), 1),
  recycledHuge,
  reshaped,
  arrays,
];
