import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { inspect } from '../../src/driver/allocator.ts';
import { recordScript } from '../../src/driver/search/script.ts';
import { Session } from '../../src/driver/session.ts';
import { writeReproducer } from '../../src/fuzz/reproducer.ts';
import { compile } from '../../src/native/compiler.ts';
import { resolvePlugin } from '../../src/plugins/resolve.ts';
import { ZOO } from '../fixtures/zoo/defects.ts';
import { scratch } from '../support/cli.ts';
import { buildProgram, CLASSES, expectProgramShows } from './support.ts';

function reuseTwice(main) {
  main.free(main.malloc(200));
  main.malloc(200);
  main.malloc(200);
}

function everyCall(main) {
  const other = main.spawn();
  const blocks = [main.malloc(0), main.calloc(100), main.aligned(256, 40), other.malloc(5000)];
  for (const block of blocks) main.free(other.realloc(block, 300));
}

/** Writes the program without trying it, as an interrupted run does, and gives its folder. */
async function write(spec, build) {
  const folder = scratch();
  const allocator = await inspect(await resolvePlugin(spec), new Session());
  const failure = { rule: 'overlap', message: 'ends a comment */\\\nor a line' };
  await writeReproducer(allocator, { script: recordScript(build), failure }, folder, AbortSignal.abort());
  return folder;
}

async function library(...flags) {
  const path = join(scratch(), "lib'classes.so");
  await compile('c', ['-shared', '-fPIC', '-fno-builtin', ...flags, CLASSES, '-o', path], 'the fixture');
  return path;
}

/** Its names are mangled, and it needs the C++ library. */
function cppSource() {
  const path = join(scratch(), 'pool.cpp');
  writeFileSync(
    path,
    `#include <cstdlib>
     static void *spare;
     void *pool_malloc(size_t size) { return spare && getenv("CLASSES_BUG") ? spare : new char[size]; }
     void pool_free(void *block) { spare = block; }`,
  );
  return path;
}

it.each([
  ['prefixed sources with an init', () => CLASSES],
  ['plain sources with a main', () => `${CLASSES}:define=PLAIN+WITH_MAIN`],
  ['C++ sources', cppSource],
  ['a plain library', () => library('-DPLAIN')],
  ['a library with only malloc and free', () => library('-DPLAIN', '-DMINIMAL')],
  ['a prefixed library', () => library('-DPLAIN', '-Dmalloc=x_malloc', '-Dfree=x_free', '-DMINIMAL')],
])('shows the failure in %s', async (_, spec) => {
  await expectProgramShows(
    await write(await spec(), reuseTwice),
    { CLASSES_BUG: 'overlap' },
    /block 2 .* overlaps block 1/,
  );
});

it("shows each kind of failure through the zoo's table", async () => {
  const run = await buildProgram(
    await write(ZOO, (main) => {
      main.free(main.malloc(400));
      main.calloc(400);
      main.malloc(1024);
      main.realloc(main.aligned(256, 40), 5000);
      for (let size = 16; size < 200; size += 8) main.aligned(32, size);
      main.spawn().free(main.malloc(64));
    }),
  );
  const symptoms = {
    'calloc-skips-class': 'not zeroed',
    'gap-at-small-limit': 'returned NULL',
    'realloc-aligned-copies-nothing': 'realloc lost byte',
    'alignment-32-assumed': 'not aligned to 32',
    'free-assumes-cache': 'Segmentation',
    '': 'passed',
  };
  for (const [ZOO_DEFECT, symptom] of Object.entries(symptoms)) {
    expect((await run({ ZOO_DEFECT })).stderr).toContain(symptom);
  }
});

it.each(['system', 'jemalloc'])('passes on %s with every call, on two threads', async (spec) => {
  const run = await buildProgram(await write(spec, everyCall));
  expect(await run()).toMatchObject({ ok: true, stderr: 'passed\n' });
});

it('builds against a built-in design, and says so when the program does not fail', async () => {
  const allocator = await inspect(await resolvePlugin('dualalloc'), new Session());
  const found = { script: recordScript(reuseTwice), failure: { rule: 'hang', message: '' } };
  expect((await writeReproducer(allocator, found, scratch())).caveat).toMatch(/^the program passed/);
});
