import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { heapbench } from '../support/cli.ts';
import { bumpAllocator, folderWith } from '../support/run.ts';
import { has, judged, withSample } from './support.ts';

test.each(['./it', './it:init=make_zone'])(
  'an arena that frees only all at once runs without free, as %s',
  async (spec) => {
    const { code, entry, report } = await judged(spec, withSample('whole-arena-free'), [
      '-c',
      'every-size',
      '-c',
      'steady-small',
      '-c',
      'churn-64b',
    ]);
    expect([code, entry.contract.waives.includes('reuse')]).toEqual([0, true]);
    expect(
      report.results.filter(({ status }) => status !== 'skip').map((one) => [one.case, one.status]),
    ).toEqual([
      ['every-size', 'pass'],
      ['churn-64b', 'pass'],
    ]);
    expect(report.cases.at(-1).workload.heap).toBe('fresh');
  },
);

test('a heap that has no memory is given some', async () => {
  const { code, entry, statusOf } = await judged('./it', withSample('needs-memory'));
  expect([code, statusOf('basics'), entry.contract.heapBytes]).toEqual([0, 'pass', 65536]);
});

test("a handout's blank is passed over, but is judged when it is named", async () => {
  const cwd = withSample('template-chosen');
  const { code, entry } = await judged('./it', cwd);
  expect([code, entry.remarks]).toEqual([0, [expect.stringContaining('my_allocator.c')]]);
  expect((await judged('./it/allocators/allocator_template.c', cwd)).code).toBe(1);
});

test('one that is broken from its first call is told so, and no other file is tested in its place', async () => {
  const broken = bumpAllocator('my_').replace('if (size', '*(volatile int *)8 = 1; if (size');
  const cwd = folderWith({ 'it/malloc.c': broken, 'it/old/first.c': bumpAllocator('my_') });
  const { code, statusOf } = await judged('./it', cwd);
  expect([code, statusOf('basics')]).toEqual([1, 'crash']);
});

test('nor is another tested in place of one that does not link', async () => {
  const unlinked = `void typo(void);\n${bumpAllocator('my_').replace('if (size', 'typo(); if (size')}`;
  const cwd = folderWith({
    'it/mine.c': unlinked,
    'it/other.c': bumpAllocator('b_').replace('b_malloc', 'b_malloc_now'),
  });
  const { code, stderr } = await heapbench(['run', '-a', './it', '-c', 'basics'], { cwd });
  expect([code, stderr]).toEqual([2, expect.stringContaining('none of its files defines typo')]);
});

test('one that starts itself, and crashes in that, is told so', async () => {
  const text = `__attribute__((noinline)) void heap_setup(void) { *(volatile int *)8 = 1; }\n${bumpAllocator('my_').replace('if (size', 'heap_setup(); if (size')}`;
  expect((await judged('./a.c', folderWith({ 'a.c': text }))).statusOf('basics')).toBe('crash');
});

test('a start-up under another name is found by trying it', async () => {
  const text = `static int ready;\nvoid start_and_init(void) { ready = 1; }\n${bumpAllocator('a_').replace('if (size', 'if (!ready || size')}`;
  const { code, entry } = await judged('./a.c', folderWith({ 'a.c': text }));
  expect([code, entry.assumptions]).toEqual([0, [expect.stringContaining('after start_and_init')]]);
});

test('a start-up that is only half of it is not held against the allocator', async () => {
  const text = `typedef struct { char *next; } Heap;
int h_new(Heap *heap) { return 0; }
int h_init(Heap *heap, int method, int flags) { static char ram[4096]; heap->next = ram; return 0; }
void *h_malloc(Heap *heap, unsigned long n) { return heap->next ? (heap->next += 64) : 0; }
void h_free(Heap *heap, void *block) {}`;
  const { code, stderr } = await heapbench(['run', '-a', './a.c'], { cwd: folderWith({ 'a.c': text }) });
  expect([code, stderr]).toEqual([2, expect.stringContaining('It may need a call to h_init')]);
});

test('a heap in its own array has one contract, however its functions are found', async () => {
  const cwd = withSample('array-held-to-16');
  const [found, named] = [await judged('./it', cwd), await judged('./it:malloc=pool_malloc', cwd)];
  expect([found.code, found.entry.contract]).toEqual([0, named.entry.contract]);
});

test('the heap is where the blocks are, and not the largest variable', async () => {
  const { entry } = await judged('./it:malloc=w_malloc', withSample('object-as-heap'));
  expect(entry.contract.heapBytes / 2 ** 26).toBeCloseTo(1, 1);
});

test.runIf(has('rustc'))("its runtime's locks don't make a library thread-safe", async () => {
  const cwd = withSample('rust-one-thread');
  execFileSync(
    'rustc',
    ['-O', '-Awarnings', '--edition=2021', '--crate-type=cdylib', '--crate-name=one', 'lib.rs'],
    { cwd: join(cwd, 'it') },
  );
  const { code, entry } = await judged('./it/libone.so', cwd);
  expect([code, entry.features.threadSafe]).toEqual([0, false]);
});

test("a driver's compile error doesn't keep its allocator from running", async () => {
  const { code, entry } = await judged('./it', withSample('driver-error'));
  expect([code, entry.remarks[0]]).toEqual([0, expect.stringContaining('st_malloc_locked')]);
});

test('a guess that damages blocks gives no verdict', async () => {
  const text =
    'static char one[512];\nvoid *take_alloc_x(unsigned long n) { return one; }\nvoid give_free_x(void *p) {}\n';
  const { code, stderr } = await heapbench(['run', '-a', './a.c'], { cwd: folderWith({ 'a.c': text }) });
  expect([code, stderr]).toEqual([2, expect.stringMatching(/take_alloc_x.*overwritten.*no verdict/s)]);
});

test('a failure after a guess says what it rests on', async () => {
  const text = bumpAllocator('a_')
    .replace('a_malloc', 'a_malloc_now')
    .replace('if (size', 'if (size == 777) *(volatile int *)8 = 1; if (size');
  const { code, stdout } = await heapbench(['run', '-a', './a.c', '-c', 'every-size'], {
    cwd: folderWith({ 'a.c': text }),
  });
  expect([code, stdout.replace(/\s+/g, ' ')]).toEqual([
    1,
    expect.stringContaining('rest on an assumption. It was called as a_malloc_now'),
  ]);
});
