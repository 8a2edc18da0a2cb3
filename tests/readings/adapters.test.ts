import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { declarationsIn } from '../../src/plugins/adapters/declarations.ts';
import { parseSpec } from '../../src/plugins/spec/spec.ts';
import { heapbench, inShell, scratch } from '../support/cli.ts';
import { folderWith } from '../support/run.ts';
import { has, judged, SOME_CASES, withSample } from './support.ts';

/** It aborts unless each block comes back with the size and alignment that it was asked for. */
const EXACT = `#include <cstdlib>
#include <map>
#include <memory_resource>
namespace shop {
class Exact final : public std::pmr::memory_resource {
  std::map<void *, std::pair<std::size_t, std::size_t>> live;
  void *do_allocate(std::size_t size, std::size_t alignment) override {
    void *block = ::operator new(size, std::align_val_t(alignment));
    live[block] = {size, alignment};
    return block;
  }
  void do_deallocate(void *block, std::size_t size, std::size_t alignment) override {
    if (live[block] != std::pair(size, alignment)) std::abort();
    live.erase(block);
    ::operator delete(block, std::align_val_t(alignment));
  }
  bool do_is_equal(const memory_resource &other) const noexcept override { return this == &other; }
};
}
`;

const STACK = `#include <cstddef>
class Stack {
public:
  Stack(void *memory, std::size_t bytes) : top((char *)memory), end(top + bytes) {}
  void *Alloc(std::size_t size) {
    if (size > std::size_t(end - top)) return nullptr;
    return (top += (size + 7) / 8 * 8) - (size + 7) / 8 * 8;
  }
  void Free(void *block) { top = (char *)block; }
private:
  char *top, *end;
};
`;

/** Nothing shows what to pass for its order. */
const ORDERED = `#include <stddef.h>
static char *next, *end;
void ord_setup(void *memory, size_t bytes, int order) { if (order == 4) next = memory, end = next + bytes; }
void *ord_get_block(size_t size) {
  size_t taken = (size + 15) / 16 * 16;
  return size > (size_t)(end - next) ? NULL : (next += taken) - taken;
}
void ord_put_block(void *block) {}
`;

const utf16 = (text) => Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`, 'utf16le');

describe('classes', () => {
  test.each([
    ['./it', 'Fast'],
    ['./it:class=Safe', 'Safe'],
    ['./it:prefix=Safe::', 'Safe'],
  ])('%s runs %s', async (spec, name) => {
    const { code, entry } = await judged(spec, withSample('class-prefix'), ['-c', 'basics']);
    expect([code, entry.contract.convention, entry.remarks[0]]).toEqual([
      0,
      'class',
      expect.stringContaining(`${name}::Allocate`),
    ]);
  });

  test('a memory resource gets each layout back, from probes and in every pass', async () => {
    const cases = [
      ...SOME_CASES,
      '-c',
      'aligned-churn',
      '-c',
      'realloc-*-tiers',
      '-c',
      'realloc-shrink',
      '-c',
      'churn-4kib',
    ];
    const { entry, report } = await judged('./exact.hpp', folderWith({ 'exact.hpp': EXACT }), cases);
    const ran = report.results.filter(({ status }) => status !== 'skip');
    expect([entry.contract.convention, ran.filter(({ status }) => status !== 'pass')]).toEqual(['pmr', []]);
    expect(ran.map((one) => one.case)).toEqual(expect.arrayContaining(['aligned-churn', 'realloc-shrink']));
  });

  test('a stack of blocks is not blamed for frees that are out of order', async () => {
    const { code, entry } = await judged('./it', folderWith({ 'it/stack.h': STACK }));
    expect([code, entry.contract.waives.includes('reuse')]).toEqual([0, true]);
  });

  test('the starter needs no header before its blocks', async () => {
    const cwd = scratch();
    await heapbench(['init', 'it', '--lang', 'cpp'], { cwd });
    const { code, report } = await judged('./it', cwd, [...SOME_CASES, '-c', 'churn-4kib']);
    expect([code, report.results.at(-1).metrics.memory.peak.overheadBytes]).toEqual([0, 0]);
  });
});

describe('crates', () => {
  test.runIf(has('cargo'))(
    'a GlobalAlloc runs, threads and all, and its folder is left as it was',
    async () => {
      const cwd = withSample('cargo-crate');
      const { code, entry } = await judged('./it', cwd);
      expect([code, entry.contract.convention, entry.features.threadSafe]).toEqual([0, 'rust', true]);
      expect(readdirSync(join(cwd, 'it')).sort()).toEqual(['Cargo.toml', 'src']);
    },
  );

  test.runIf(has('cargo'))("a bug in the starter is found, and placed in the user's file", async () => {
    const cwd = scratch();
    await heapbench(['init', 'it', '--lang', 'rust'], { cwd });
    expect((await judged('./it', cwd)).code).toBe(0);
    const path = join(cwd, 'it/src/lib.rs');
    const bug = 'if layout.size() == 777 { (8 as *mut u8).write_volatile(1) }\nlet Some(class)';
    writeFileSync(path, readFileSync(path, 'utf8').replace('let Some(class)', bug));
    const { report } = await judged('./it', cwd, ['-c', 'every-size']);
    expect(report.results[0]).toMatchObject({
      status: 'crash',
      failure: { site: expect.stringContaining('lib.rs:') },
    });
  });

  test.runIf(has('cargo'))('so does an Allocator in a lone file', async () => {
    const text = `#![feature(allocator_api)]
use std::{alloc::*, ptr::NonNull};
#[derive(Default)]
pub struct Over { _unused: u8 }
unsafe impl Allocator for Over {
    fn allocate(&self, layout: Layout) -> Result<NonNull<[u8]>, AllocError> { System.allocate(layout) }
    unsafe fn deallocate(&self, block: NonNull<u8>, layout: Layout) { System.deallocate(block, layout) }
}`;
    const { code, statusOf } = await judged('./over.rs', folderWith({ 'over.rs': text }));
    expect([code, statusOf('random-calls-small')]).toEqual([0, 'pass']);
  });

  test('a missing toolchain is named', () => {
    const script =
      'mkdir bin; for tool in cc as ld; do ln -s "$(command -v $tool)" bin; done; PATH=$PWD/bin heapbench run -a ./it';
    const { code, stderr } = inShell(script, { cwd: withSample('cargo-crate') });
    expect([code, stderr.split('\n')[0]]).toEqual([2, expect.stringContaining('cargo is not installed')]);
  });
});

describe('init --for', () => {
  test('leads from a dead end to a verdict, however the adapter is saved', async () => {
    const cwd = folderWith({ 'my heap/ord.c': ORDERED });
    const refused = await heapbench(['run', '-a', './my heap'], { cwd });
    const command = refused.stderr.trimEnd().split('\n').at(-1);
    expect([refused.code, inShell(command, { cwd }).stdout]).toEqual([
      2,
      expect.stringContaining('`int order`'),
    ]);
    expect((await heapbench(['run', '-a', './my heap'], { cwd })).stderr).toContain('open questions');

    const path = join(cwd, 'my heap/heapbench-adapter.c');
    const answered = readFileSync(path, 'utf8')
      .replace(/.*TODO.*\n/g, '')
      .replace('bytes, 0)', 'bytes, 4)');
    for (const content of [answered, utf16(answered)]) {
      writeFileSync(path, content);
      const { code, entry } = await judged('./my heap', cwd, ['-c', 'basics']);
      expect([code, entry.assumptions, entry.contract.heapBytes]).toEqual([
        0,
        ['It was called as my heap/heapbench-adapter.c says.'],
        65536,
      ]);
    }
    expect((await heapbench(['fuzz', '-a', './my heap', '--time', '0.5'], { cwd })).code).toBe(0);
  });

  test("overwrites nothing, and one file's adapter is not another's", async () => {
    const cwd = folderWith({ 'stack.hpp': STACK, 'exact.hpp': EXACT });
    const init = () => heapbench(['init', '--for', 'stack.hpp'], { cwd });
    expect([(await init()).code, (await init()).code]).toEqual([0, 2]);
    expect((await judged('./exact.hpp', cwd, ['-c', 'basics'])).entry.contract.convention).toBe('pmr');
  });

  test('writes a blank where it finds nothing', async () => {
    const cwd = folderWith({ 'it/a.c': 'int answer(void) { return 42; }\n' });
    expect((await heapbench(['init', '--for', 'it'], { cwd })).stdout).toContain(
      'Return a block of that size',
    );
    expect((await heapbench(['run', '-a', './it'], { cwd })).code).toBe(2);
  });
});

test('a value may be a qualified name', () => {
  const { target, options } = parseSpec('./a:class=shop::Exact,prefix=Fast::');
  expect([target, ...options]).toEqual(['./a', ['class', 'shop::Exact'], ['prefix', 'Fast::']]);
});

test('a declaration is found after any complete code, and no text upsets the search', () => {
  const pieces = fc.constantFrom(
    STACK,
    EXACT,
    ORDERED,
    "char c = '{';",
    '/* { */',
    '#define A {\\\n(\n',
    'extern "C" { int f(void); }',
  );
  fc.assert(
    fc.property(fc.array(pieces, { maxLength: 5 }), fc.string(), (before, junk) => {
      const { functions } = declarationsIn(
        `${before.join('\n')}\nvoid *last(struct pool *, size_t n);\n;${junk}`,
        'a.h',
      );
      expect(functions.find(({ name }) => name === 'last').parameters).toMatchObject([
        { base: 'pool', depth: 1, name: '' },
        { base: 'size_t', depth: 0, name: 'n' },
      ]);
    }),
  );
});
