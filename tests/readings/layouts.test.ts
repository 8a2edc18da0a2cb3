import { execFileSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { inShell } from '../support/cli.ts';
import { bumpAllocator, folderWith } from '../support/run.ts';
import { BASICS, has, judged, refused } from './support.ts';

const MAIN = 'int main(void) { return 0; }\n';

const poolClass = (head = '') => `#pragma once
#include <cstdlib>
${head}
class Pool {
public:
  void *allocate(std::size_t size) { return std::malloc(size); }
  void deallocate(void *block) { std::free(block); }
};
`;

const runLastLine = (text, cwd) => inShell(text.trimEnd().split('\n').at(-1), { cwd });

test.each([
  ["a test's header", { 'it/tester/test.h': '#include "../mem.c"\n', 'it/util.c': 'int unused;\n' }],
  ['a driver that does not compile', { 'it/shell.c': `#include "mem.c"\n#include <absent.h>\n${MAIN}` }],
])('a source that only %s includes is built', async (_, files) => {
  const cwd = folderWith({ 'it/mem.c': bumpAllocator('my_'), ...files });
  expect((await judged('./it', cwd, BASICS)).code).toBe(0);
});

test('a source that needs its driver is still built through that', async () => {
  const cwd = folderWith({
    'it/mem.c': bumpAllocator('my_').replace('1 << 26', 'BYTES'),
    'it/main.c': `#define BYTES (1 << 26)\n#include "mem.c"\n${MAIN}`,
  });
  expect((await judged('./it', cwd, BASICS)).code).toBe(0);
});

test.each([
  ['./it', 'it'],
  ['./it/shop/heap/pool.hpp', 'it'],
  ['./it/include/shop/heap/pool.hpp', 'it/include'],
])('%s finds its own headers with <...>', async (spec, root) => {
  const cwd = folderWith({
    [`${root}/shop/heap/pool.hpp`]: poolClass('#include <shop/util.hpp>'),
    [`${root}/shop/util.hpp`]: '#pragma once\n',
  });
  expect((await judged(spec, cwd, BASICS)).code).toBe(0);
});

test('a folder of headers may have + in its name', async () => {
  const cwd = folderWith({
    'a.c': `#include <one.h>\n#include <two.h>\n${bumpAllocator('my_')}`,
    'c++/x+y/one.h': '',
    'more/two.h': '',
  });
  expect((await judged('./a.c:include=c++/x+y+more', cwd, BASICS)).code).toBe(0);
});

test("a benchmark's error does not hide the question that is open", async () => {
  const cwd = folderWith({
    'it/include/pool.hpp': poolClass('template <int Order>'),
    'it/perf/pool.cpp': '#include <benchmark/absent.h>\nvoid time_malloc() {}\n',
    'it/wasm_bindings.cpp': '#include <emscripten/absent.h>\n',
  });
  const message = await refused('./it', cwd);
  expect([message.includes('absent.h'), message]).toEqual([false, expect.stringContaining('`Order`')]);
});

const UNLOADABLE = `#ifdef LACKING\nextern int lacking;\nint *needed = &lacking;\n#endif\n${bumpAllocator('my_')}`;

test.each(['-DLACKING', '-fsanitize=address'])(
  "a project's library that is built with %s gives way to its sources",
  async (flag) => {
    const Makefile = `libmine.so: a.c\n\t$(CC) ${flag} -shared -fPIC -o $@ a.c\n`;
    const { code, entry } = await judged('.:build', folderWith({ 'a.c': UNLOADABLE, Makefile }), BASICS);
    expect([code, entry.origin]).toEqual([0, 'sources']);
  },
);

test("a library that can't be loaded has a next step", async () => {
  const cwd = folderWith({ 'a.c': UNLOADABLE });
  execFileSync('cc', ['-DLACKING', '-shared', '-fPIC', '-o', 'liba.so', 'a.c'], { cwd });
  const { stdout, stderr } = runLastLine(await refused('./liba.so', cwd), cwd);
  expect(stdout + stderr).toContain('lacking');
});

test.runIf(has('cargo'))(
  'a crate that is only a program is offered the file with its allocator',
  async () => {
    const cwd = folderWith({
      'it/Cargo.toml': '[package]\nname = "it"\nversion = "0.1.0"\nedition = "2021"\n',
      'it/src/main.rs': 'mod heap;\nfn main() {}\n',
      'it/src/heap.rs': `use std::alloc::*;
pub struct Heap;
unsafe impl GlobalAlloc for Heap {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 { System.alloc(layout) }
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) { System.dealloc(block, layout) }
}`,
    });
    const command = (await refused('./it', cwd)).replace('-s correctness', '-c basics');
    expect(runLastLine(command, cwd).code).toBe(0);
  },
);
