import fc from 'fast-check';
import { expect, test } from 'vitest';
import { HeapPages } from '../../src/accounting/heap-pages.ts';
import { higherPeak, withTotal } from '../../src/accounting/parts.ts';
import { trendOf } from '../../src/explain/growth.ts';
import { bareName } from '../../src/explain/wrappers.ts';
import { run, workload } from '../../src/index.ts';
import { wasteSections } from '../../src/report/sections/waste.ts';
import { bytesOf, PARTS } from '../../src/schema/memory.ts';
import { sum } from '../../src/stats/ratio.ts';
import { KiB, MiB } from '../../src/support/units.ts';
import { folderWith } from '../support/run.ts';

const PAGE = 4096;
const BASE = 2 ** 46;

test('the parts of any heap add up to its resident pages, and its live bytes to what was asked for', () => {
  const block = fc.record({ gap: fc.nat(20_000), size: fc.nat(20_000), rounding: fc.nat(100) });
  fc.assert(
    fc.property(fc.array(block), fc.func(fc.boolean()), fc.nat(64), (blocks, isResident, headerBytes) => {
      const pages = Object.assign(new HeapPages(PAGE), { headerBytes });
      let end = BASE;
      for (const { gap, size, rounding } of blocks) {
        pages.addBlock(end + gap, size, size + rounding);
        end += gap + size + rounding;
      }
      let residentBytes = 0;
      for (let page = BASE / PAGE; page * PAGE <= end; page++) {
        if (!isResident(page)) continue;
        pages.addPage(page);
        residentBytes += PAGE;
      }
      const parts = withTotal(pages.parts(), residentBytes + 7);
      expect(parts.otherBytes).toBe(7);
      expect(parts.liveBytes + parts.untouchedBytes).toBe(sum(blocks.map(({ size }) => size)));
      expect(Math.min(...PARTS.map((part) => bytesOf(parts, part)))).toBeGreaterThanOrEqual(0);
    }),
  );
});

test('the peak is the fullest moment at the highest level, and a slow climb is not put down to other', () => {
  const heap = (liveBytes, retainedBytes) =>
    withTotal({ ...new HeapPages(PAGE).parts(), liveBytes, retainedBytes }, liveBytes + retainedBytes);
  expect(higherPeak(heap(100 * MiB, 0), heap(0, 101 * MiB))).toMatchObject({
    totalBytes: 101 * MiB,
    liveBytes: 100 * MiB,
  });
  const climb = Array.from({ length: 100 }, (_, step) => heap(0, (100 + step) * MiB));
  expect(climb.reduce(higherPeak, heap(100 * MiB, 0)).otherBytes).toBeLessThan(7 * MiB);
});

test.each([
  [[0, 10, 20, 30], 'rising'],
  [[0, 50, 60, 73, 81], 'rising'],
  [[0, 10, 20], 'unknown'],
  [[0, 10, 20, 30, 33], 'unknown'],
  [[0, 10, 18, 24, 29], 'unknown'],
  [[0, 10, 5, 15, 25], 'unknown'],
  [[0, 10, 20, 20], 'unknown'],
  [[0, 10, 20, 20, 20], 'level'],
  [[0, 10, 10], 'level'],
  [[10, 10], 'level'],
])('live MiB of %j between loads are %s', (series, trend) => {
  expect(
    trendOf(
      series.map((amount) => amount * MiB),
      'live',
    ),
  ).toBe(trend);
});

test('a name is stripped to what tells a wrapper', () => {
  expect(bareName('void std::vector<int, std::allocator<int> >::push<int&>(int&) const')).toBe(
    'std::vector::push',
  );
  expect(bareName('(anonymous namespace)::make(std::string const&)')).toBe('make');
});

async function runOf(spec, build) {
  const config = { cases: [workload({ id: 'case', summary: '', build })] };
  const report = await run({ config, allocators: [spec], suites: ['custom'], budgetMs: 30_000 });
  return { report, ...report.results[0].metrics };
}

const times = (count, make) => Array.from({ length: count }, make);
const near = (expected) => expect.toSatisfy((found) => Math.abs(found / expected - 1) <= 0.05);

test.each(['system', 'jemalloc', 'mimalloc'])("a workload's pinned pages under %s", async (spec) => {
  const { memory, rssBytes } = await runOf(spec, (main) => {
    for (const [index, block] of times(80_000, () => main.malloc(248)).entries())
      if (index % 8) main.free(block);
  });
  expect(memory).toMatchObject({
    diagnosis: 'pinned',
    peak: { liveBytes: near(80_000 * 248), totalBytes: near(rssBytes.peak) },
    last: {
      liveBytes: 10_000 * 248,
      overheadBytes: near(10_000 * 8),
      pinnedBytes: near(70_000 * 256),
      totalBytes: rssBytes.final,
    },
  });
});

test('a threaded workload has the parts too', async () => {
  const { memory } = await runOf('system', (main) => {
    for (const thread of [main.spawn(), main.spawn()]) times(2000, () => thread.malloc(4 * KiB));
  });
  expect(memory).toMatchObject({ diagnosis: 'live', last: { liveBytes: 4000 * 4 * KiB } });
});

/** Powers of two, with a free list for each and no way to say a block's size. */
const POWERS = `#include <stddef.h>
static char arena[12][1 << 25] __attribute__((aligned(4096)));
static size_t used[12];
static void *freed[12];
void *malloc(size_t size) {
  int class = 0;
  while (class < 12 && (size_t)16 << class < size) class++;
  if (class == 12) return NULL;
  void *block = freed[class];
  if (block) return freed[class] = *(void **)block, block;
  used[class] += 16 << class;
  return arena[class] + used[class];
}
void free(void *block) {
  if (!block) return;
  int class = ((char *)block - arena[0]) >> 25;
  *(void **)block = freed[class];
  freed[class] = block;
}
`.replace(/\b(malloc|free)\(/g, 'my_$1(');

test.each([
  [(main) => times(20_000, () => main.malloc(363)), /reaches 1\.4\d× .*: (sizes round up by 41% on average)/],
  [
    (main) => {
      for (const size of [256, 512, 1024])
        for (const block of times((8 * MiB) / size, () => main.malloc(size))) main.free(block);
    },
    /reaches 3\.0\d× .*: freed blocks are not reused.* 16\.\d MiB of whole pages/,
  ],
])("the user's allocator is told its most wasteful case, and why: %#", async (build, reason) => {
  const { report } = await runOf(`${folderWith({ 'powers.c': POWERS })}/powers.c`, build);
  expect(wasteSections(report)[0].blocks[0].text).toMatch(reason);
});
