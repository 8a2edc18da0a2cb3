import { expect, test } from 'vitest';
import { resolvePlugin } from '../../src/plugins/resolve.ts';
import { fixture, heapbench } from '../support/cli.ts';
import { bumpAllocator, folderWith, runForJson } from '../support/run.ts';
import { failuresIn, project, resultOf, source } from './support.ts';

const BASICS = ['-c', 'basics'];

test('an arena with a handle runs without glue, and gives NULL when it is full', async () => {
  const { code, report } = await runForJson([
    '-a',
    `${fixture('hosting/handle.c')}:heap=1M`,
    '-s',
    'correctness',
  ]);
  expect(report.allocators[0].contract).toMatchObject({ convention: 'arena', heapBytes: 1 << 20 });
  expect([code, failuresIn(report)]).toEqual([0, []]);
  expect(resultOf(report, 'full-heap').status).toBe('pass');
});

test('a static arena runs from the command that its error suggests, and workloads fit it for all', async () => {
  const cwd = project({
    'src/arena.c': source('static-arena.c').replace('first-fit', '../first-fit'),
    'examples/board_config.h': source('board/board_config.h'),
  });
  const refused = await heapbench(['run', '-a', './lab:malloc=GetBlock,free=PutBlock'], { cwd });
  const [, spec] = /heapbench run -a (\S+)/.exec(refused.stderr);
  expect([refused.code, spec]).toEqual([2, './lab:malloc=GetBlock,free=PutBlock,include=lab/examples']);
  const { report } = await runForJson(['-a', spec, '-a', 'system', '-c', 'sawtooth', '-c', 'churn-1mib'], {
    cwd,
  });
  const [own, system] = report.results.filter((result) => result.case === 'sawtooth');
  expect(own).toMatchObject({ status: 'pass', noteFields: [{ kind: 'fitted', heapBytes: 65536 }] });
  expect(system.metrics.ops).toBe(own.metrics.ops);
  expect(own.metrics.utilization).toBeGreaterThan(0.2);
  expect(report.results.filter((result) => result.case === 'churn-1mib').map(({ status }) => status)).toEqual(
    ['skip', 'pass'],
  );
});

test("tests, mocks and ports that don't build are left out", async () => {
  const cwd = folderWith({
    'mine/src/malloc.c': bumpAllocator('my_'),
    'mine/src/android/port.c': '#include <android/log.h>\n',
    'mine/mocks/clock.c': 'this is not C',
    'mine/unit.c': 'int missing(void);\nint check(void) { return missing(); }\n',
  });
  const { code, report } = await runForJson(['-a', './mine/src', '-a', 'whole=./mine', ...BASICS], { cwd });
  expect([code, report.allocators[0].name]).toEqual([0, 'mine']);
});

test.each([
  [
    'a malloc with more parameters',
    'void *a_malloc(unsigned long n, int zone) { return (void *)(n + zone); }\nvoid a_free(void *p) {}',
    /can't tell how to call void \*a_malloc\(/,
  ],
  [
    'an init with more',
    `static int ready;\nvoid a_init(int a, int order, int flags) { ready = order; }\n${bumpAllocator('a_').replace('if (size', 'if (!ready || size')}`,
    /can't tell how to call void a_init\(int, int, int\)/,
  ],
])('%s is refused, and not blamed', async (_, text, expected) => {
  const { code, stderr } = await heapbench(['run', '-a', './a.c', ...BASICS], {
    cwd: folderWith({ 'a.c': text }),
  });
  expect(stderr).toMatch(expected);
  expect(stderr).toContain('heapbench init --for ./a.c');
  expect(code).toBe(2);
});

test("a table's min_alignment is its contract", async () => {
  const table = `#include "allocator.h"\n${bumpAllocator('my_').replace('return block', 'return (char *)block + 8').replace('size + 16', 'size + 32')}
allocator_t *get_test_allocator(void) {
  static allocator_t table = {.malloc = my_malloc, .free = my_free, .features = {.min_alignment = 8}};
  return &table;
}`;
  const { report } = await runForJson(['-a', './a.c', '-c', 'every-size', '-c', 'default-alignment'], {
    cwd: folderWith({ 'a.c': table }),
  });
  expect(report.results.map(({ status }) => status)).toEqual(['pass', 'warn']);
});

test('atomics with thread-local storage count as thread-safe, and neither alone does', async () => {
  const [local, atomic] = [
    '__thread int own;\nint mine(void) { return own++; }\n',
    '_Atomic int all;\nint ours(void) { return all++; }\n',
  ];
  const overLibc =
    '#include <stdlib.h>\nvoid *a_malloc(size_t n) { return malloc(n); }\nvoid a_free(void *p) { free(p); }';
  const isSafe = async (text) =>
    (await resolvePlugin(`${folderWith({ 'a.c': text + overLibc })}/a.c`)).threadSafe;
  expect([await isSafe(local + atomic), await isSafe(local), await isSafe(atomic)]).toEqual([
    true,
    false,
    false,
  ]);
});

test('a frame in an anonymous namespace keeps its name', async () => {
  const text = `namespace { __attribute__((noinline)) void *carve(unsigned long n) { return *(void *volatile *)n; } }
extern "C" void *a_malloc(unsigned long n) { return carve(n); }
extern "C" void a_free(void *) {}`;
  const { report } = await runForJson(['-a', './a.cc', ...BASICS], { cwd: folderWith({ 'a.cc': text }) });
  expect(report.results[0].failure.site).toMatch(/^carve \(a\.cc:1\)/);
});

test('one whose threads must each be started runs on one, and is not blamed', async () => {
  const text = `static __thread int *own;
static int heap;
void a_thread_init(void) { own = &heap; }
void a_init(void) { a_thread_init(); }
${bumpAllocator('a_').replace('if (size', '++*own; if (size')}`;
  const { code, report } = await runForJson(['-a', './a.c:thread-safe', '-c', 'thread-exit'], {
    cwd: folderWith({ 'a.c': text }),
  });
  expect([code, report.results[0].status]).toEqual([0, 'skip']);
  expect(report.allocators[0].remarks.join()).toContain('a_thread_init');
});

test('a missing header whose only copy is for another platform is named along with what that needs', async () => {
  const cwd = folderWith({
    'mine/src/malloc.c': `#include <settings.h>\n${bumpAllocator('my_')}`,
    'mine/examples/settings.h': '#include <windows.h>\n',
  });
  const { code, stderr } = await heapbench(['run', '-a', './mine', ...BASICS], { cwd });
  expect([code, stderr]).toEqual([
    2,
    expect.stringMatching(/The settings.h that is near it needs windows.h/),
  ]);
});

test("what it takes to follow a heap's extent is not counted in its RSS", async () => {
  const { report } = await runForJson(['-a', fixture('hosting/handle.c'), '-c', 'churn-64b']);
  const { utilization, rssBytes } = report.results[0].metrics;
  expect(utilization).toBeGreaterThan(0);
  expect(rssBytes.peak).toBeLessThan(160 * 1024);
});
