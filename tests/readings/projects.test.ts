import { execFileSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { gate, repository } from '../gate/support.ts';
import { handout } from '../hosting/support.ts';
import { heapbench, scratch } from '../support/cli.ts';
import { bumpAllocator, folderWith, runForJson } from '../support/run.ts';
import { BASICS, has, judged, withSample } from './support.ts';

const NEEDS_MACRO = `#if BINS != 7\n#error "its build sets BINS"\n#endif\n${bumpAllocator('my_')}`;
const MAKE_LIBRARY = 'libmine.so: a.c\n\t$(CC) -DBINS=7 -shared -fPIC -o $@ a.c\n';

test("a build is announced, runs once, and leaves the user's folder alone", async () => {
  const cwd = folderWith({ 'my heap/a.c': NEEDS_MACRO, 'my heap/Makefile': MAKE_LIBRARY });
  const options = { cwd, env: { HEAPBENCH_CACHE: scratch() } };
  const run = () => runForJson(['--no-save', '-a', './my heap', ...BASICS], options);
  const [first, second] = [await run(), await run()];
  expect([first, second].map(({ code, stderr }) => [code, stderr.includes('Running the build')])).toEqual([
    [0, true],
    [0, false],
  ]);
  expect(readdirSync(join(cwd, 'my heap')).sort()).toEqual(['Makefile', 'a.c']);
});

test.runIf(process.arch === 'x64')('a flag for the processor comes from its Makefile', async () => {
  expect((await judged('./it', withSample('needs-a-flag'), BASICS)).code).toBe(0);
});

test.for([
  [
    'cmake',
    'libmine.so',
    {
      'CMakeLists.txt':
        'cmake_minimum_required(VERSION 3.13)\nproject(mine C)\nadd_library(mine a.c)\ntarget_compile_definitions(mine PRIVATE BINS=7)\n',
    },
  ],
  [
    'cmake',
    'its sources',
    {
      'CMakeLists.txt':
        'cmake_minimum_required(VERSION 3.13)\nproject(mine C)\nadd_library(mine STATIC a.c)\ntarget_compile_definitions(mine PRIVATE BINS=7)\n',
    },
  ],
  [
    'meson',
    'libmine.so',
    { 'meson.build': "project('mine', 'c')\nlibrary('mine', 'a.c', c_args: '-DBINS=7')\n" },
  ],
  [
    'autoconf',
    'libmine.so',
    {
      'configure.ac': 'AC_INIT([mine], [1])\nAC_CONFIG_FILES([Makefile])\nAC_OUTPUT\n',
      'Makefile.in': MAKE_LIBRARY,
    },
  ],
  [
    'make',
    'its sources',
    { Makefile: 'a.o: a.c\n\techo "#define BINS 7" > made.h\n\tcc -include made.h -c a.c\n' },
  ],
])('with %s it is run from %s', async ([tool, from, files], { skip }) => {
  skip(!has(tool), 'not installed');
  const { code, entry } = await judged('.', folderWith({ 'a.c': NEEDS_MACRO, ...files }), BASICS);
  expect([code, entry.remarks[0]]).toEqual([0, expect.stringContaining(`This is ${from}`)]);
});

test(':build uses it although the sources would build', async () => {
  const cwd = folderWith({ 'a.c': bumpAllocator('my_'), Makefile: MAKE_LIBRARY });
  const origins = [await judged('.', cwd, BASICS), await judged('.:build', cwd, BASICS)].map(
    ({ entry }) => entry.origin,
  );
  expect(origins).toEqual(['sources', 'library']);
});

test('a library that an earlier build left is never tested in place of sources that are broken', async () => {
  const cwd = folderWith({ 'a.c': bumpAllocator('my_'), Makefile: MAKE_LIBRARY });
  execFileSync('sh', ['-c', 'make -s && echo "not C" >> a.c && touch libmine.so'], { cwd });
  const { code, stderr } = await heapbench(['run', '-a', '.', ...BASICS], { cwd });
  expect([code, stderr]).toEqual([
    2,
    expect.stringMatching(/does not compile.*its own build: `make -k` failed/s),
  ]);
});

test('the gate builds both sides of such a project, with no config file', async () => {
  const { folder, write } = repository({ 'a.c': NEEDS_MACRO, Makefile: MAKE_LIBRARY });
  write({ 'a.c': NEEDS_MACRO.replace('if (size', 'if (size == 777) *(volatile int *)8 = 1; if (size') });
  const { code, changeOf } = await gate(['--base-ref', 'main', '.', '-c', 'every-size'], { cwd: folder });
  expect([code, changeOf('status')]).toMatchObject([1, { base: 'pass', head: 'crash' }]);
});

test("the gate gives the base an adapter that is not committed, around the base's own code", async () => {
  const sound = bumpAllocator('a_').replace('a_malloc', 'a_malloc_now');
  const { folder, write } = repository({ 'a.c': sound });
  await heapbench(['init', '--for', '.'], { cwd: folder });
  write({ 'a.c': sound.replace('if (size', '*(volatile int *)8 = 1; if (size') });
  const { code, changeOf } = await gate(['--base-ref', 'main', '.', ...BASICS], { cwd: folder });
  expect([code, changeOf('status')]).toMatchObject([1, { base: 'pass', head: 'crash' }]);
});

const NEWEST_GCC =
  process.env.HEAPBENCH_NEWEST &&
  join(
    process.env.HEAPBENCH_NEWEST,
    'bin',
    `${process.arch === 'x64' ? 'x86_64' : 'aarch64'}-conda-linux-gnu-gcc`,
  );
const OLD_C =
  'typedef char bool;\nstatic counted;\nunsigned long as_number(void *p) { counted++; return p; }\nint *as_ints(char *p) { return p; }\n';

test.for(['clang', NEWEST_GCC].filter(Boolean))('old C builds under %s', async (CC, { skip }) => {
  skip(!has(CC), 'not installed');
  const lab = handout(OLD_C.replace('typedef char bool;', ''));
  const plain = folderWith({ 'lab/a.c': OLD_C + bumpAllocator('my_') });
  for (const cwd of [lab, plain]) {
    const { report } = await runForJson(['-a', './lab', ...BASICS], { cwd, env: { CC } });
    expect(report.results[0].status).toBe('pass');
  }
});
