import { type Workload, workload } from '../../src/cases/case.ts';
import type { Random } from '../../src/support/random.ts';
import { KiB, MiB } from '../../src/support/units.ts';
import type { Block } from '../../src/tape/builder.ts';
import { churn, freeAll, MILLION, replaceAtRandom, times } from '../patterns.ts';

/** A million calls show no more of an allocator's speed than a fifth of them do. */
const timedShareOf = (ops: number): number | undefined => (ops >= MILLION ? 0.2 : undefined);

const fixedChurn = (id: string, label: string, size: number, ops: number): Workload =>
  workload({
    id,
    summary: `Allocate ${label} and free it at once, over and over`,
    timedShare: timedShareOf(ops),
    build(main, { scale }) {
      for (let done = 0; done < ops * scale; done += 2) main.free(main.malloc(size));
    },
  });

const randomChurn = (
  id: string,
  summary: string,
  ops: number,
  live: number,
  size: (random: Random) => number,
): Workload =>
  workload({
    id,
    summary,
    timedShare: timedShareOf(ops),
    build: (main, { random, scale }) =>
      churn(main, random, { ops: ops * scale, live }, () => main.malloc(size(random))),
  });

const batches = (id: string, summary: string, count: number, order: (blocks: Block[]) => Block[]): Workload =>
  workload({
    id,
    summary,
    timedShare: timedShareOf(MILLION),
    build(main, { random, scale }) {
      for (let done = 0; done < MILLION * scale; done += 2 * count) {
        freeAll(main, order(times(count, () => main.malloc(random.int(16, 128)))));
      }
    },
  });

const reallocChains = (id: string, summary: string, order: (sizes: number[]) => number[]): Workload =>
  workload({
    id,
    summary,
    build(main, { random, scale }) {
      for (let round = 0; round < 25 * scale; round++) {
        let size = 0;
        const [first = 0, ...rest] = order(times(500, () => (size += random.int(1, 128))));
        // Side by side, so that a block can't always grow at the top of the heap.
        const chains = times(4, () => main.malloc(first));
        for (const next of rest) for (const block of chains) main.realloc(block, next);
        freeAll(main, chains);
      }
    },
  });

/** Their time goes mostly on system calls and page faults. */
const large = (definition: Workload): Workload => ({ ...definition, group: 'large-blocks' });

const locality = workload({
  id: 'locality',
  summary: 'Build a list of 20,000 nodes amid churn, then walk it 50 times: the walk is most of the time',
  group: 'locality',
  build(main, { random, scale }) {
    const other = (): Block => main.malloc(random.int(16, 256));
    const others = times(10_000, other);
    const nodes = times(20_000 * scale, () => {
      replaceAtRandom(main, others, random, 2, other);
      return main.malloc(48);
    });
    main.walk(nodes, 50);
    freeAll(main, [...nodes, ...others]);
  },
});

/** Pareto with a shape of 1.2: half of the sizes are under 30 B, and one in 800 is over 4 KiB. */
const powerLaw = (random: Random): number =>
  Math.min(256 * KiB, Math.floor(16 / (1 - random.next()) ** (1 / 1.2)));

export const singleThread: readonly Workload[] = [
  fixedChurn('churn-64b', '64 B', 64, MILLION),
  fixedChurn('churn-4kib', '4 KiB', 4 * KiB, 100_000),
  large(fixedChurn('churn-1mib', '1 MiB', MiB, 100)),
  randomChurn('random-small', 'Replace one of 4,096 live blocks at random, 1–256 B', MILLION, 4096, (r) =>
    r.int(1, 256),
  ),
  large(
    randomChurn('random-medium', 'Replace one of 128 live blocks at random, 1–32 KiB', 50_000, 128, (r) =>
      r.int(KiB, 32 * KiB),
    ),
  ),
  large(
    randomChurn('random-large', 'Replace one of 8 live blocks at random, 128 KiB–1 MiB', 200, 8, (r) =>
      r.int(128 * KiB, MiB),
    ),
  ),
  large(
    randomChurn('random-huge', 'Replace one of 3 live blocks at random, 2–8 MiB', 32, 3, (r) =>
      r.int(2 * MiB, 8 * MiB),
    ),
  ),
  randomChurn(
    'log-uniform',
    'Replace one of 1,024 live blocks at random, log-uniform 8–4,096 B',
    MILLION,
    1024,
    (r) => r.logUniform(8, 4096),
  ),
  randomChurn(
    'power-law',
    'Mostly tiny blocks with a long tail to 256 KiB, 4,096 live',
    MILLION,
    4096,
    powerLaw,
  ),
  randomChurn('ten-slots', 'Replace one of 10 live blocks at random, 1–128 B', MILLION, 10, (r) =>
    r.int(1, 128),
  ),
  batches('lifo', 'Allocate 1,000 small blocks, then free them newest first', 1000, (blocks) =>
    blocks.reverse(),
  ),
  workload({
    id: 'fifo',
    summary: 'A queue of 1,000 small blocks: each new one pushes the oldest out',
    timedShare: timedShareOf(MILLION),
    build(main, { random, scale }) {
      const queue = times(1000, () => main.malloc(random.int(16, 128)));
      for (let i = 0; i < (MILLION * scale) / 2 - queue.length; i++) {
        main.free(queue[i % queue.length] as Block);
        queue[i % queue.length] = main.malloc(random.int(16, 128));
      }
      freeAll(main, queue);
    },
  }),
  batches(
    'allocate-then-free',
    'Allocate 100,000 small blocks, then free them oldest first',
    100_000,
    (blocks) => blocks,
  ),
  workload({
    id: 'calloc-churn',
    summary: 'Replace one of 1,024 live blocks at random with calloc, 1–512 B',
    timedShare: timedShareOf(MILLION),
    build: (main, { random, scale }) =>
      churn(main, random, { ops: MILLION * scale, live: 1024 }, () => main.calloc(random.int(1, 512))),
  }),
  reallocChains(
    'realloc-grow',
    'Grow four blocks side by side to 32 KiB, in 500 small steps',
    (sizes) => sizes,
  ),
  reallocChains(
    'realloc-shrink',
    'Shrink four blocks side by side from 32 KiB, in 500 small steps',
    (sizes) => sizes.reverse(),
  ),
  locality,
];
