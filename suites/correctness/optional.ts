/** The functions that a table may leave out. */
import type { HeapStats } from '../../src/runner/probes/heap.ts';
import { KiB } from '../../src/support/units.ts';
import { times } from '../patterns.ts';
import { aligned, malloc, mallocs, reallocArray } from './support/calls.ts';
import { check, type Scene, sweep } from './support/define.ts';
import { overAligned } from './support/over-aligned.ts';
import { range, TIER_SIZES } from './support/sizes.ts';

const everyTier = TIER_SIZES.map(malloc);

const freeSized = check({
  id: 'free-sized',
  summary: 'free_sized frees a block of each class for reuse by that class alone',
  needs: ['free_sized'],
  async run({ heap, blocks }) {
    for (const size of [...range(8, KiB, 8), ...TIER_SIZES.map((tier) => tier + 1)]) {
      const freed = await blocks.take(mallocs(2, size));
      await blocks.release(freed, (addresses) =>
        Promise.all(addresses.map((address) => heap.call('free_sized', address, size))),
      );
      await blocks.cycle([size + 16, size + 1, size, size].map(malloc));
    }
  },
});

const freeSizedNull = check({
  id: 'free-sized-null',
  summary: 'free_sized and free_aligned_sized do nothing with NULL, whatever the size (C23)',
  clauses: ['free-null'],
  needs: ['free_sized'],
  async run({ heap, blocks }) {
    for (const size of [0, ...TIER_SIZES]) {
      await heap.call('free_sized', 0n, size);
      if (heap.has('free_aligned_sized')) await heap.call('free_aligned_sized', 0n, 64, size);
      await blocks.cycle(mallocs(2, size || 1));
    }
  },
});

const freeAlignedSized = check({
  id: 'free-aligned-sized',
  summary: 'free_aligned_sized frees blocks of every alignment, small ones included, for reuse (C23)',
  needs: ['free_aligned_sized', 'aligned_alloc'],
  async run({ heap, blocks }) {
    await overAligned(
      blocks,
      (alignment, size) => aligned('aligned_alloc', alignment, size),
      (address, alignment, size) => heap.call('free_aligned_sized', address, alignment, size),
    );
    blocks.refusals.length = 0;
  },
});

const reallocArrays = check({
  id: 'realloc-array',
  summary: 'realloc_array resizes to count × size bytes and keeps the contents',
  needs: ['realloc_array'],
  async run({ blocks }) {
    let [block] = await blocks.take([reallocArray(3, 5), malloc(15)]);
    for (const count of [7, 100, 3, 5000, 30_000, 41, 1])
      block = block && (await blocks.resize(block, reallocArray(count, 13)));
  },
});

const bulkFree = check({
  id: 'bulk-free',
  summary: 'bulk_free frees each block of a list once, and no other',
  needs: ['bulk_free'],
  async run({ heap, blocks, random }) {
    for (const count of [0, 1, 7, 64, 65, 300]) {
      const calls = [...times(count, () => malloc(random.pick([24, 200, 3000]))), ...everyTier];
      const listed = (await blocks.take(calls)).slice(0, count > 1 ? -1 : count);
      await blocks.release(random.shuffled(listed), (addresses) => heap.bulkFree(addresses));
      await blocks.cycle([...calls, ...calls]);
      await blocks.release();
    }
  },
});

const printStats = check({
  id: 'print-stats',
  summary: 'print_stats works on an unused, a busy and an emptied heap, and harms none',
  needs: ['print_stats'],
  async run({ heap, blocks }) {
    for (let round = 0; round < 2; round++) {
      await heap.call('print_stats');
      await blocks.take(everyTier);
      await heap.call('print_stats');
      await blocks.release();
    }
  },
});

const validateHeap = sweep({
  id: 'validate-heap',
  summary: 'validate_heap accepts an unused heap, and every state that correct calls lead to',
  needs: ['validate_heap'],
  build(main, { random }) {
    main.validate();
    for (const maxSize of [256, 8 * KiB, 512 * KiB]) {
      const blocks = times(100, () => main.malloc(random.logUniform(maxSize / 256, maxSize)));
      for (const block of random.shuffled(blocks)) {
        main.validate();
        main.free(block);
      }
    }
  },
});

const COUNTERS = ['allocCount', 'freeCount', 'reallocCount', 'mmapCount', 'munmapCount'] as const;
const fieldName = (field: keyof HeapStats): string =>
  field.replace(/[A-Z]/, (letter) => `_${letter.toLowerCase()}`);

/** A field that stays 0 is taken as not kept. One that lags, as behind a cache, is a warning. */
async function compareStats(
  { heap, blocks, fail, warn, skip }: Scene,
  size: number,
  count: number,
): Promise<void> {
  const read = async (): Promise<HeapStats> => (await heap.stats()) ?? skip('get_stats returned false');
  const before = await read();
  const { length } = await blocks.take(mallocs(count, size));
  const busy = await read();
  await blocks.release();
  const after = await read();
  const liveBytes = length * size;
  const what = `${length} blocks of ${size} B`;

  for (const field of COUNTERS.filter((name) => busy[name] < before[name] || after[name] < busy[name]))
    fail(
      `${fieldName(field)} went down: ${before[field]}, ${busy[field]} and ${after[field]} around ${what}`,
    );
  if (after.bytesInUse >= 2 ** 63) fail(`bytes_in_use went below zero when ${what} were freed`);
  for (const field of ['bytesInUse', 'bytesMapped'] as const) {
    if (busy[field] > 0 && busy[field] < liveBytes)
      (busy[field] < liveBytes / 2 ? fail : warn)(`${fieldName(field)} is ${busy[field]} with ${what} live`);
  }
  const allocated = busy.allocCount - before.allocCount;
  const freed = after.freeCount - busy.freeCount;
  if (after.allocCount > 0 && allocated < length)
    warn(`alloc_count rose by ${allocated} when ${what} were allocated`);
  if (after.freeCount > 0 && freed < length) warn(`free_count rose by ${freed} when ${what} were freed`);
  if (busy.bytesInUse > 0 && busy.bytesInUse - after.bytesInUse < liveBytes / 2)
    warn(`bytes_in_use went from ${busy.bytesInUse} to ${after.bytesInUse} when ${what} were freed`);
}

const getStats = check({
  id: 'get-stats',
  summary: 'The counts and bytes from get_stats agree with the calls made, in each tier',
  needs: ['get_stats'],
  async run(scene) {
    for (const size of TIER_SIZES) await compareStats(scene, size, size < KiB ? 1200 : 16);
  },
});

const initTeardown = check({
  id: 'init-teardown',
  summary: 'After teardown and init, the allocator works as it did at first',
  needs: ['init', 'teardown'],
  async run({ heap, blocks, fail }) {
    for (let cycle = 1; cycle <= 5; cycle++) {
      await blocks.cycle([...everyTier, ...mallocs(100, 24)]);
      await heap.teardown();
      const code = await heap.init();
      if (code !== 0) fail(`init() returned ${code} after teardown ${cycle}, where 0 is success`);
    }
    await blocks.take(everyTier);
  },
});

export const optionalCases = [
  freeSized,
  freeSizedNull,
  freeAlignedSized,
  reallocArrays,
  bulkFree,
  printStats,
  validateHeap,
  getStats,
  initTeardown,
];
