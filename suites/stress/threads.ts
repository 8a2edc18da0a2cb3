import { type Workload, workload } from '../../src/cases/case.ts';
import { plural } from '../../src/support/units.ts';
import type { Block, Mark } from '../../src/tape/builder.ts';
import { churn, freeAll, MILLION, replaceAtRandom, times } from '../patterns.ts';

export const MAX_SCALING_THREADS = 256;
export const DEFAULT_THREADS: readonly number[] = [1, 2, 4, 8];

/** One point of the scaling curve. Even one thread is a spawned one: glibc drops its locks in a process with none. */
export const independentChurn = (threads: number): Workload =>
  workload({
    id: `threads-${threads}`,
    summary: `${plural(threads, 'thread')}, each churning 256 small blocks of its own`,
    series: { name: 'threads', step: String(threads) },
    flags: DEFAULT_THREADS.includes(threads) ? [] : ['--threads', String(threads)],
    build(main, { random, scale }) {
      const ops = 2 * Math.ceil(Math.max(MILLION / threads / 2, 62_500)) * scale;
      for (const thread of times(threads, () => main.spawn())) {
        churn(thread, random, { ops, live: 256 }, () => thread.malloc(random.int(16, 256)));
      }
    },
  });

const producerConsumer = workload({
  id: 'producer-consumer',
  summary: 'One thread allocates small messages and another frees them, through a bounded queue',
  timedShare: 0.2,
  build(main, { random, scale }) {
    const [batchSize, batchesInQueue] = [1000, 8];
    const consumer = main.spawn();
    const consumed: Mark[] = [];
    for (let done = 0; done < MILLION * scale; done += 2 * batchSize) {
      if (consumed.length === batchesInQueue) main.waitFor(consumed.shift() as Mark);
      const batch = times(batchSize, () => main.malloc(random.int(16, 256)));
      consumer.waitFor(main.mark());
      freeAll(consumer, batch);
      consumed.push(consumer.mark());
    }
  },
});

const manyToMany = workload({
  id: 'many-to-many',
  summary: 'Four threads allocate small messages, and each batch is freed by any of four others',
  build(main, { random, scale }) {
    const [batchSize, batchesInQueue] = [1000, 4];
    const producers = times(4, () => ({ thread: main.spawn(), consumed: [] as Mark[] }));
    const consumers = times(4, () => main.spawn());
    for (let turn = 0; turn < 40 * scale; turn++) {
      for (const { thread, consumed } of producers) {
        if (consumed.length === batchesInQueue) thread.waitFor(consumed.shift() as Mark);
        const batch = times(batchSize, () => thread.malloc(random.int(16, 256)));
        const consumer = random.pick(consumers);
        consumer.waitFor(thread.mark());
        freeAll(consumer, batch);
        consumed.push(consumer.mark());
      }
    }
  },
});

const larson = workload({
  id: 'server-handover',
  summary: 'After Larson and Krishnan: four workers each churn 1,000 blocks, then leave them to a new thread',
  timedShare: 0.5,
  build(main, { random, scale }) {
    const size = (): number => random.int(16, 512);
    const lanes = times(4, () => ({ worker: main, blocks: times(1000, () => main.malloc(size())) }));
    for (let generation = 0; generation < 10 * scale; generation++) {
      for (const lane of lanes) {
        if (lane.worker !== main) main.join(lane.worker);
        const worker = main.spawn();
        replaceAtRandom(worker, lane.blocks, random, 25_000, () => worker.malloc(size()));
        lane.worker = worker;
      }
    }
    for (const { worker, blocks } of lanes) {
      main.join(worker);
      freeAll(main, blocks);
    }
  },
});

const threadWaves = workload({
  id: 'thread-waves',
  summary: 'Waves of four short-lived threads, each of which must set up and give back its cache',
  timedShare: 0.4,
  build(main, { random, scale }) {
    for (let wave = 0; wave < 25 * scale; wave++) {
      const threads = times(4, () => main.spawn());
      for (const thread of threads)
        churn(thread, random, { ops: 10_000, live: 100 }, () => thread.malloc(random.logUniform(16, 512)));
      for (const thread of threads) main.join(thread);
    }
  },
});

const shortThreads = workload({
  id: 'short-threads',
  summary: '2,000 threads, four at a time, that each make a few calls and leave one block to the next',
  timedShare: 0.1,
  build(main, { random, scale }) {
    const size = (): number => random.logUniform(16, 512);
    let left = times(4, () => main.malloc(size()));
    for (let wave = 0; wave < 500 * scale; wave++) {
      const lanes = left.map((inherited) => ({ inherited, thread: main.spawn() }));
      left = lanes.map(({ inherited, thread }) => {
        freeAll(thread, [inherited, ...times(12, () => thread.malloc(size()))]);
        return thread.malloc(size());
      });
      for (const { thread } of lanes) main.join(thread);
    }
    freeAll(main, left);
  },
});

const falseSharing = workload({
  id: 'false-sharing',
  summary: 'Two threads write hard to tiny blocks: slow if the allocator gives them one cache line',
  timedShare: 0.4,
  build(main, { scale }) {
    // Each starts by freeing one of two neighbours, which a thread cache will hand straight back to it.
    const neighbours = times(2, () => main.malloc(8));
    times(2, () => main.spawn()).forEach((thread, index) => {
      thread.free(neighbours[index] as Block);
      for (let i = 0; i < (MILLION * scale) / 4; i++) {
        const block = thread.malloc(8);
        thread.scribble(block, 16);
        thread.free(block);
      }
    });
  },
});

const activeFalseSharing = workload({
  id: 'false-sharing-active',
  summary: 'Two threads each allocate a tiny block and write hard to it: slow if they are given neighbours',
  build(main, { scale }) {
    const threads = times(2, () => main.spawn());
    for (let i = 0; i < 500 * scale; i++) {
      const blocks = threads.map((thread) => thread.malloc(8));
      // Each waits for the other's block, so that both are live together, however the threads are scheduled.
      const allocated = threads.map((thread) => thread.mark());
      threads.forEach((thread, index) => {
        for (const mark of allocated) thread.waitFor(mark);
        thread.scribble(blocks[index] as Block, 10_000);
        thread.free(blocks[index] as Block);
      });
    }
  },
  group: 'locality',
});

export const sharing: readonly Workload[] = [
  producerConsumer,
  manyToMany,
  larson,
  threadWaves,
  shortThreads,
  falseSharing,
  activeFalseSharing,
];
