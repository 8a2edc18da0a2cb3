import { KiB, MiB } from '../../src/support/units.ts';
import { freeAll, times } from '../patterns.ts';
import { sweep } from './support/define.ts';
import { type Mix, mix } from './support/mix.ts';
import { range } from './support/sizes.ts';

const permutations = (items: readonly number[]): number[][] =>
  items.length === 0
    ? [[]]
    : items.flatMap((first) =>
        permutations(items.filter((item) => item !== first)).map((rest) => [first, ...rest]),
      );

const mergeOrders = sweep({
  id: 'merge-orders',
  summary: 'Four neighbours are freed in every order, and the hole is used whole and in parts',
  build(main) {
    for (const size of [40, 600, 2000, 9000]) {
      for (const order of permutations([1, 2, 3, 4])) {
        const row = times(6, () => main.malloc(size));
        for (const index of order) main.free(row[index] ?? 0);
        const reused = [main.malloc(3 * size), ...times(4, () => main.malloc(size))];
        freeAll(main, [...reused, row[0] ?? 0, row[5] ?? 0]);
      }
    }
  },
});

const holeFit = sweep({
  id: 'hole-fit',
  summary: 'A hole between live blocks is offered sizes just under and over its own',
  build(main) {
    for (const size of [112, 608, 2000, 9008]) {
      for (const offered of range(size - 80, size + 48, 4)) {
        const [before = 0, hole = 0, after = 0] = times(3, () => main.malloc(size));
        main.free(hole);
        const filler = main.malloc(offered);
        main.validate();
        freeAll(main, [filler, main.malloc(1), after, before]);
      }
    }
  },
});

const randomMix = (id: string, summary: string, shape: Mix) =>
  sweep({
    id,
    summary,
    build: (main, { random, scale }) =>
      mix(() => main, random, { ...shape, calls: shape.calls * scale ** 2 }),
  });

const tiers = (tier: string, label: string, shape: Mix) => [
  randomMix(`random-frees-${tier}`, `Random malloc and free of ${label}`, shape),
  randomMix(`random-calls-${tier}`, `Random malloc, calloc, realloc and free of ${label}`, {
    ...shape,
    everyCall: true,
  }),
];

export const reuseCases = [
  mergeOrders,
  holeFit,
  ...tiers('small', '1–512 B', { calls: 8000, slots: 200, minSize: 1, maxSize: 512 }),
  ...tiers('medium', '256 B to 32 KiB', { calls: 3000, slots: 64, minSize: 256, maxSize: 32 * KiB }),
  ...tiers('large', '32 KiB to 1 MiB', { calls: 120, slots: 6, minSize: 32 * KiB, maxSize: MiB }),
];
