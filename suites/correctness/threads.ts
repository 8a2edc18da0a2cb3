import { KiB } from '../../src/support/units.ts';
import type { Block, TapeThread } from '../../src/tape/builder.ts';
import { churn, freeAll, times } from '../patterns.ts';
import { sweep } from './support/define.ts';
import { type Mix, mix } from './support/mix.ts';

/** No thread goes on until all have come this far. Without it, one could finish before the next starts. */
function meet(main: TapeThread, threads: readonly TapeThread[]): void {
  for (const thread of threads) main.waitFor(thread.mark());
  for (const thread of threads) thread.waitFor(main.mark());
}

function startTogether(main: TapeThread, count: number): TapeThread[] {
  const threads = times(count, () => main.spawn());
  for (const thread of threads) thread.free(thread.malloc(16));
  meet(main, threads);
  return threads;
}

const contending = (id: string, summary: string, shape: Mix) =>
  sweep({
    id,
    summary,
    build(main, { random, scale }) {
      const threads = startTogether(main, 4);
      for (let round = 0; round < 4 * scale ** 2; round++) {
        for (const thread of threads) mix(() => thread, random, shape);
        meet(main, threads);
      }
    },
  });

const refills = sweep({
  id: 'threads-refill',
  summary: 'Four threads take and free more of one class than a cache holds, so all go to the shared heap',
  build(main, { scale }) {
    const threads = startTogether(main, 4);
    for (const size of times(12 * scale, (round) => 16 << (round % 4))) {
      for (const thread of times(3, () => threads).flat())
        freeAll(
          thread,
          times(600, () => thread.malloc(size)),
        );
      meet(main, threads);
    }
  },
});

const remoteFree = sweep({
  id: 'cross-thread-free',
  summary: 'Threads that never allocate free the blocks of one that goes on allocating',
  build(main, { random, scale }) {
    const consumers = times(3, () => main.spawn());
    for (let round = 0; round < 20 * scale; round++) {
      const maxSize = round < 16 * scale ? KiB : 64 * KiB;
      const batch = times(maxSize > KiB ? 100 : 1500, () => main.malloc(random.logUniform(8, maxSize)));
      for (const consumer of consumers) main.waitFor(consumer.mark());
      for (const consumer of consumers) consumer.waitFor(main.mark());
      for (const block of batch) random.pick(consumers).free(block);
    }
  },
});

const remoteRealloc = sweep({
  id: 'cross-thread-realloc',
  summary: 'Blocks pass among three threads, any of which may resize or free them',
  build(main, { random, scale }) {
    const threads = startTogether(main, 3);
    const shape = { calls: 4000 * scale, slots: 256, minSize: 8, maxSize: 16 * KiB, everyCall: true };
    mix(() => random.pick(threads), random, shape);
  },
});

const threadExit = sweep({
  id: 'thread-exit',
  summary: 'Blocks outlive their thread, and the next threads free them and reuse what it had cached',
  build(main, { random, scale }) {
    let inherited: Block[] = [];
    for (let generation = 0; generation < 20 * scale; generation++) {
      const thread = main.spawn();
      const blocks = times(300, () => thread.malloc(random.logUniform(8, 2 * KiB)));
      freeAll(thread, [...inherited, ...blocks.splice(100)]);
      inherited = blocks;
      main.join(thread);
    }
  },
});

const manyThreads = sweep({
  id: 'many-threads',
  summary: '72 threads allocate at once, more than a fixed table of threads holds',
  build(main, { random, scale }) {
    const threads = startTogether(main, 72);
    for (let round = 0; round < 6 * scale; round++) {
      for (const thread of threads) churn(thread, random, { ops: 64, live: 16 }, () => thread.malloc(48));
      meet(main, threads);
    }
  },
});

export const threadCases = [
  contending('threads-small', 'Four threads allocate and free 1–512 B at once', {
    calls: 3000,
    slots: 200,
    minSize: 1,
    maxSize: 512,
  }),
  contending('threads-medium', 'Four threads allocate and free 512 B to 32 KiB at once', {
    calls: 400,
    slots: 16,
    minSize: 512,
    maxSize: 32 * KiB,
  }),
  contending('threads-large', 'Four threads allocate and free 130–260 KiB at once', {
    calls: 16,
    slots: 1,
    minSize: 130 * KiB,
    maxSize: 260 * KiB,
  }),
  contending('threads-realloc', 'Four threads call calloc and realloc for 64 B to 8 KiB at once', {
    calls: 1000,
    slots: 16,
    minSize: 64,
    maxSize: 8 * KiB,
    everyCall: true,
  }),
  refills,
  remoteFree,
  remoteRealloc,
  threadExit,
  manyThreads,
];
