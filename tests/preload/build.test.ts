import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { INCLUDE_FOLDER } from '../../src/native/build.ts';
import { preloadEnvironment } from '../../src/native/preload.ts';
import { heapbench, scratch } from '../support/cli.ts';
import { bumpAllocator, folderWith } from '../support/run.ts';
import { built, inTests, run, under } from './support.ts';

const [conformance, threads] = await Promise.all([
  built('preload/programs/interface.c'),
  built('preload/programs/threads.cc'),
]);
const { stdout: threadsOutput } = await run([threads]);
const source = (name) => inTests(`preload/allocators/${name}`);
const library = (name) =>
  built(`preload/allocators/${name}`, ['-shared', '-fPIC', `-I${INCLUDE_FOLDER}`], 'library.so');

describe("a user's allocator keeps glibc's rules, with threads and forks too", () => {
  test.each([
    ['plain names, with no realloc, usable_size or lock', () => source('plain.c'), 'idle'],
    ['blocks aligned to 8 bytes', () => `${source('plain.c')}:define=HEADER=8,align=8`, 'idle'],
    ["a table over libc's malloc, with no calloc", () => source('over-libc.c'), 'busy'],
    ['C++ with constructors, a destructor and operator new', () => source('pool.cc'), 'busy'],
    ['a library with half of the plain names', () => library('plain.c'), 'idle'],
    ['a library with only a table', () => library('over-libc.c'), 'busy'],
  ])('%s', async (_, spec, glibc) => {
    const variables = await under(await spec());
    expect(await run([conformance], variables)).toEqual({
      ok: true,
      stdout: 'done\n',
      stderr: `preload.so, glibc ${glibc}\n`,
    });
    expect(await run([threads], variables)).toEqual({ ok: true, stdout: threadsOutput, stderr: '' });
  });
});

describe('heapbench build', () => {
  test("writes a library that stands alone, with the design's options", async () => {
    const cwd = scratch();
    const [plain, zeroing] = await Promise.all([
      heapbench(['build', 'zialloc'], { cwd }),
      heapbench(['build', 'zialloc:zero-on-free', '-o', 'libzero.so'], { cwd }),
    ]);
    expect([plain.code, zeroing.code]).toEqual([0, 0]);
    const peek = await built('preload/programs/peek.c');
    const afterFree = async (name) => (await run([peek], preloadEnvironment(join(cwd, name)))).stdout;
    expect([await afterFree('libzialloc.so'), await afterFree('libzero.so')]).toEqual(['7\n', '0\n']);
  });

  test('says what the shim adds to an allocator', async () => {
    const cwd = folderWith({ 'mine.c': bumpAllocator('my_') });
    const { code, stderr } = await heapbench(['build', 'mine.c', '-o', 'libmine.so'], { cwd });
    expect(code).toBe(0);
    expect(stderr).toMatch(/Built libmine.so.*\nmine: .*takes one lock.\nmine: .*16 bytes larger/);
  });

  test.each([
    [['system'], /system is already built/],
    [['zialloc', '-o', 'missing/lib.so'], /cannot write missing\/lib.so/],
    [['mine.c', '-o', 'mine.c'], /one of its sources/],
    [['broken.c', '-o', 'old.so'], /broken.c does not compile/],
  ])('refuses %j, and loses nothing', async (args, message) => {
    const files = { 'mine.c': bumpAllocator(''), 'broken.c': 'void *malloc(', 'old.so': 'old' };
    const cwd = folderWith(files);
    expect(await heapbench(['build', ...args], { cwd })).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(message),
    });
    for (const [name, text] of Object.entries(files))
      expect(readFileSync(join(cwd, name), 'utf8')).toBe(text);
  });
});
