import { type Suite, type Workload, workload } from '../../src/cases/case.ts';
import { KiB, MiB } from '../../src/support/units.ts';
import { mixLifetimes } from '../lifetimes.ts';
import { allocateBytes, freeAll } from '../patterns.ts';
import { longService } from './service.ts';

/** Several times what any production allocator takes at start-up, so that fixed overhead doesn't decide a ratio. */
const LIVE_BYTES = 24 * MiB;

const fragmenting = (definition: Omit<Workload, 'kind'>): Workload =>
  workload({ ...definition, idles: true });

const swissCheese = (tier: string, label: string, min: number): Workload =>
  fragmenting({
    id: `swiss-cheese-${tier}`,
    summary: `Free every other block of ${label}, then ask for sizes that don't fit the holes`,
    series: { name: 'swiss-cheese', step: tier },
    build(main, { random, scale }) {
      const blocks = allocateBytes(main, LIVE_BYTES * scale, () => random.int(min, 2 * min));
      freeAll(
        main,
        blocks.filter((_, index) => index % 2 === 0),
      );
      allocateBytes(main, (LIVE_BYTES * scale) / 2, () => random.int(2.5 * min, 4 * min));
      main.checkpoint();
    },
  });

const peakCycles = fragmenting({
  id: 'peak-cycles',
  summary: 'Grow to a peak of mixed sizes and fall to a tenth of it, three times: does each peak cost more?',
  build(main, { random, scale }) {
    let survivors: number[] = [];
    for (let cycle = 0; cycle < 3; cycle++) {
      const fresh = allocateBytes(main, LIVE_BYTES * scale * (cycle ? 0.9 : 1), () =>
        random.logUniform(256, 32 * KiB),
      );
      const blocks = random.shuffled([...survivors, ...fresh]);
      survivors = blocks.splice(0, blocks.length / 10);
      freeAll(main, blocks);
      main.checkpoint();
    }
  },
});

const sawtooth = fragmenting({
  id: 'sawtooth',
  summary: 'Climb in eight teeth, freeing a random half of each tooth before the next',
  build(main, { random, scale }) {
    for (let tooth = 0; tooth < 8; tooth++) {
      const blocks = allocateBytes(main, (LIVE_BYTES * scale) / 4.5, () => random.logUniform(128, 16 * KiB));
      freeAll(
        main,
        blocks.filter(() => random.chance(0.5)),
      );
      main.checkpoint();
    }
  },
});

const shiftingSizes = fragmenting({
  id: 'shifting-sizes',
  summary: 'Fill the heap with one size, free it all, and move to another: can memory change class?',
  build(main, { random, scale }) {
    let blocks: number[] = [];
    for (const size of [400, 3000, 20_000]) {
      freeAll(main, blocks);
      blocks = allocateBytes(main, LIVE_BYTES * scale, () => random.int(size, 1.1 * size));
      main.checkpoint();
    }
  },
});

const pinnedHeap = fragmenting({
  id: 'pinned-heap',
  summary: 'Free all of a large heap but one block in 200: how much do the few that are left pin?',
  build(main, { random, scale }) {
    const blocks = allocateBytes(main, LIVE_BYTES * scale, () => random.logUniform(128, 4 * KiB));
    freeAll(
      main,
      blocks.filter((_, index) => index % 200 !== 199),
    );
    main.checkpoint();
  },
});

const lifetimeChurn = fragmenting({
  id: 'lifetime-churn',
  summary: 'Long churn of short-, medium- and long-lived blocks of mixed sizes',
  build: (main, { random, scale }) =>
    mixLifetimes(main, random, {
      allocations: 100_000 * scale,
      size: () => random.logUniform(32, 16 * KiB),
      lifetimes: [
        { share: 0.75, meanAllocations: 20 },
        { share: 0.17, meanAllocations: 10_000 * scale },
        { share: 0.08, meanAllocations: 400_000 * scale },
      ],
    }),
});

export const fragmentation: Suite = {
  name: 'fragmentation',
  summary: 'Peak and retained RSS against live bytes, under patterns that leave holes',
  cases: () => [
    swissCheese('small', '256–512 B', 256),
    swissCheese('medium', '8–16 KiB', 8 * KiB),
    swissCheese('large', '256–512 KiB', 256 * KiB),
    peakCycles,
    sawtooth,
    shiftingSizes,
    pinnedHeap,
    lifetimeChurn,
    longService,
  ],
};
