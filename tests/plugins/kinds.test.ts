import { execFileSync } from 'node:child_process';
import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { locate, PRODUCTION } from '../../src/plugins/libraries/installed.ts';
import { resolvePlugin, resolvePlugins } from '../../src/plugins/resolve.ts';
import { withRunner } from '../../src/runner/runner.ts';
import { scratch } from '../support/cli.ts';
import { limits, openHeap } from '../support/heap.ts';
import { bumpAllocator, folderWith, runForJson, TINY_TRACE } from '../support/run.ts';

const TABLE = `${bumpAllocator('bump_')}
#include "allocator.h"
static int started;
static int start(void) { started = 1; return 0; }
static void *checked(size_t size) { return started ? bump_malloc(size) : NULL; }
static allocator_t table = { .malloc = checked, .free = bump_free, .init = start, .name = "bump",
  .features = { .thread_safe = true, .guard_location = GUARD_AFTER, .zero_on_free = true, .min_alignment = 16 } };
allocator_t *get_bench_allocator(void) { return ALLOC_HAS(&table, memalign) || ALLOC_VERSION_MAJOR != 1 ? NULL : &table; }
`;

function sharedLibrary(source, name = 'libmine.so', flags = []) {
  const folder = folderWith({ 'mine.c': source });
  const include = join(import.meta.dirname, '../../allocators/include');
  execFileSync('cc', ['-shared', '-fPIC', '-fno-builtin', `-I${include}`, 'mine.c', '-o', name, ...flags], {
    cwd: folder,
  });
  return join(folder, name);
}

/** Only the bump allocator puts two 1 B blocks 16 B apart and gives neither again after a free. */
async function expectBump(spec) {
  const heap = await openHeap(spec);
  const first = await heap.malloc(1);
  await heap.free(first);
  expect((await heap.malloc(1)) - first).toBe(16n);
  return heap;
}

const utf16 = (text) => Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`, 'utf16le');

describe('sources', () => {
  test.each([
    ['plain names', 'a.c', bumpAllocator('')],
    ['prefixed names', 'a.c', bumpAllocator('my_')],
    ['a prefix without an underscore', 'a.c', bumpAllocator('x')],
    ['a table', 'a.c', TABLE],
    ['C++ with mangled names', 'a.cpp', bumpAllocator('my_')],
    ['C++ in a namespace', 'a.cc', `#include <stddef.h>\nnamespace pool {\n${bumpAllocator('')}}`],
    ['a main of its own', 'a.c', `${bumpAllocator('my_')}int main(void) { return 1; }`],
    ['its own _GNU_SOURCE', 'a.c', `#define _GNU_SOURCE\n${bumpAllocator('my_')}`],
    ['a byte-order mark', 'a.c', `\ufeff${bumpAllocator('my_')}`],
    ['UTF-16 and CRLF', 'a.c', utf16(bumpAllocator('my_'))],
    ['= and : in its name', 'x=y:z.c', bumpAllocator('my_')],
  ])('a file with %s', (_, name, source) => expectBump(join(folderWith({ [name]: source }), name)));

  test('a folder, with headers, a test program and a build folder', async () => {
    await expectBump(
      folderWith({
        'src/alloc.c': '#include "body.h"\n#include <limit.h>\n',
        'src/body.h': utf16(bumpAllocator('my_')),
        'include/limit.h': '',
        'demo.c': 'int missing(void); int main(void) { return missing(); }',
        'build/probe.c': 'not C',
      }),
    );
  });

  test("the CS:APP lab's mem_init and mm_init are called, in that order", async () => {
    const heap = await openHeap(
      folderWith({
        'memlib.c':
          'static char heap[4096], *top; void mem_init(void) { top = heap; } void *mem_sbrk(int n) { return (top += n) - n; }',
        'mm.c': `void *mem_sbrk(int); static long *first; int mm_init(void) { *(first = mem_sbrk(16)) = 7; return 0; }
          void *mm_malloc(unsigned long n) { return first; } void mm_free(void *p) {}`,
      }),
    );
    expect(await heap.readWord(await heap.malloc(8))).toBe(7n);
  });

  test("a table's claims are read", async () => {
    const { traits } = await openHeap(join(folderWith({ 'a.c': TABLE }), 'a.c'));
    expect(traits.about.name).toBe('bump');
    expect(traits.features).toMatchObject({
      threadSafe: true,
      guardLocation: 'after',
      zeroOnFree: true,
      canaries: false,
      minAlignment: 16,
    });
  });

  test('malloc and memset inside calloc are not turned into a call to calloc', async () => {
    const calloc =
      '#include <string.h>\nvoid *calloc(size_t n, size_t m) { void *p = malloc(n * m); if (p) memset(p, 0, n * m); return p; }';
    const heap = await expectBump(join(folderWith({ 'a.c': bumpAllocator('') + calloc }), 'a.c'));
    expect((await heap.calloc(1, 1)) - (await heap.malloc(1))).toBe(-16n);
  });
});

describe('libraries', () => {
  test.each([
    ['half of the plain names', bumpAllocator('')],
    ['prefixed names', bumpAllocator('mi_')],
    ['a table', TABLE],
    [
      'much static thread-local storage',
      `__thread char cache[65536] __attribute__((tls_model("initial-exec"))); char *use(void) { return cache; }\n${bumpAllocator('my_')}`,
    ],
  ])('with %s', (_, source) => expectBump(sharedLibrary(source)));

  test("a missing function is never libc's", async () => {
    const heap = await openHeap(sharedLibrary(bumpAllocator('')));
    expect([...heap.traits.functions]).toEqual(['malloc', 'free']);
    expect(() => heap.calloc(1, 1)).toThrow('it has no calloc');
  });

  test('a preload that fails is refused, rather than measuring libc', async () => {
    const library = sharedLibrary(
      `${bumpAllocator('')}void *calloc(size_t n, size_t m) { return 0; } void *realloc(void *p, size_t n) { return 0; }`,
    );
    const plugin = await resolvePlugin(library);
    const wrap = (launch) => ({ ...launch, environment: { ...launch.environment, LD_PRELOAD: '' } });
    await expect(withRunner(plugin, { limits, wrap }, async () => {})).rejects.toThrow(
      'does not supply: malloc',
    );
  });

  test.for(PRODUCTION)('$name is loaded and is not libc', async (production, { skip }) => {
    skip(!locate(production) && !process.env.CI, 'not installed');
    const { name } = production;
    const heap = await openHeap(name);
    const block = await heap.malloc(64);
    const library = (await resolvePlugin(name)).path;
    expect(heap.mappings().some((mapping) => mapping.name === library)).toBe(true);
    const libc = await openHeap('system');
    expect(await heap.usableSize(block)).not.toBe(await libc.usableSize(await libc.malloc(64)));
  });
});

test('threads run only where there is a claim, a lock, or the option', async () => {
  const lock = '#include <pthread.h>\npthread_mutex_t m; void take(void) { pthread_mutex_lock(&m); }\n';
  const folder = folderWith({ 'bare.c': bumpAllocator('my_'), 'locked.c': lock + bumpAllocator('my_') });
  const plugins = await resolvePlugins(
    ['bare.c', 'locked.c', 'bare.c:thread-safe', 'locked.c:single-threaded'].map((spec) =>
      join(folder, spec),
    ),
  );
  expect(plugins.map(({ name, threadSafe }) => [name, threadSafe])).toEqual([
    ['bare', false],
    ['locked', true],
    ['bare:thread-safe', true],
    ['locked:single-threaded', false],
  ]);
});

describe('the build cache', () => {
  test('goes by content, headers included', async () => {
    const folder = folderWith({
      'a.c': `#include "n.h"\n${bumpAllocator('my_')}int n = N;`,
      'n.h': '#define N 1',
    });
    const build = () => resolvePlugin(join(folder, 'a.c'));
    const [first, again] = [await build(), await build()];
    writeFileSync(join(folder, 'n.h'), '#define N 2');
    const changed = await build();
    expect(again.load.library).toBe(first.load.library);
    expect(changed.load.library).not.toBe(first.load.library);
    expect(changed.contentHash).not.toBe(first.contentHash);
  });

  test('is safe for runs that fill it at once, with a space in its path', async () => {
    const cwd = folderWith({ 'a.c': bumpAllocator('my_'), 't.rep': TINY_TRACE });
    const env = { HEAPBENCH_CACHE: scratch() };
    const runs = await Promise.all(
      [1, 2].map(() => runForJson(['-a', './a.c', '--trace', 't.rep'], { cwd, env })),
    );
    expect(runs.map(({ report }) => report.results[0].status)).toEqual(['pass', 'pass']);
    expect(readdirSync(env.HEAPBENCH_CACHE).filter((name) => name.includes('draft'))).toEqual([]);
  });
});
