import { readdirSync } from 'node:fs';
import { basename, extname, join } from 'node:path';
import { expect, test } from 'vitest';
import { designs } from '../../allocators/index.ts';
import { packageRoot } from '../../src/support/paths.ts';
import { runTool } from '../../src/support/processes.ts';
import { COMPILERS, requireTools } from './emulation.ts';

requireTools(...Object.values(COMPILERS));

const NOT_OURS = /^(\.|node_modules$|dist$)/;
const SOURCES = readdirSync(packageRoot, { withFileTypes: true })
  .filter((entry) => entry.isDirectory() && !NOT_OURS.test(entry.name))
  .flatMap(({ name }) =>
    readdirSync(join(packageRoot, name), { recursive: true }).map((path) => join(name, path)),
  )
  .filter((path) => /\.cc?$/.test(path));

const STANDARDS = { c: ['-std=gnu11', '-D_GNU_SOURCE='], cc: ['-std=c++17'] };
const FLAGS = [
  ...['-Wall', '-Wextra', '-Werror', '-fPIC', '-fno-builtin'],
  ...['-Iallocators/include', '-Iallocators/common', '-c', '-o', '/dev/null'],
];
/** What some files take from whoever builds them. */
const HANDOUTS = 'src/plugins/hosting/include';
const SETTINGS = {
  'csapp.c': ['-iquote', `${HANDOUTS}/lab`],
  'cmu.c': ['-iquote', `${HANDOUTS}/lab`, '-DDRIVER', '-DHEAPBENCH_LAB_WITH_BOOL'],
  'cs107.c': ['-iquote', `${HANDOUTS}/cs107`],
  'static-arena.c': ['-Itests/fixtures/hosting/board'],
  'witness.c': ['-DCOUNT_CALLS=1'],
  'run.c': ['-DLOCKED'],
  'planted.c': ['-DSTEPS=1'],
  'first-malloc.c': ['-DARENA_BYTES=4096'],
  'known-answers.c': ['-Wno-unused-function'],
};
/** run.test.ts builds the designs at -O2 with their options off. Here all are on, for the rest of their code. */
const SWITCHES = designs
  .flatMap(({ defines = [], options }) => [...defines, ...Object.values(options).map(({ define }) => define)])
  .map((define) => `-D${define}=1`);

test('all of our C compiles for arm64 without a warning', async () => {
  expect(SOURCES.length).toBeGreaterThan(80);
  const complaints = [];
  for (const source of SOURCES) {
    const language = extname(source).slice(1);
    // Optimising finds more, and takes longer.
    const level = /^(src|templates)\//.test(source) ? '-O2' : '-O0';
    const flags = [
      ...STANDARDS[language],
      level,
      ...FLAGS,
      ...(SETTINGS[basename(source)] ?? []),
      ...SWITCHES,
    ];
    const { ok, stderr } = await runTool([COMPILERS[language], ...flags, source], { cwd: packageRoot });
    if (!ok) complaints.push(stderr);
  }
  expect(complaints).toEqual([]);
});
