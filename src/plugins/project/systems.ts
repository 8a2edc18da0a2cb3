/** How each build system is told to make a project's libraries. */
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { makeFolder } from '../../support/files.ts';
import { readText } from '../../support/text.ts';
import { seemsTest } from '../build/clues.ts';
import { MAX_FILE_BYTES } from '../sources/source-set.ts';

/** Where CMake and Meson build, within the copy. */
export const BUILD_FOLDER = 'heapbench-build';

export interface Site {
  readonly folder: string;
  /** Rejects if the command fails. */
  run(command: readonly string[]): Promise<void>;
  /** Whether a library with an allocator has been made. */
  isDone(): boolean;
}

export interface BuildSystem {
  readonly name: string;
  /** Any of these shows that a project has it. */
  readonly files: readonly string[];
  build(site: Site): Promise<void>;
}

const JOBS = `-j${availableParallelism()}`;
/** A library is often made before some test fails to build. */
const MAKE = ['make', '-k', JOBS];

/** The plainest name first: `snmallocshim` before `snmallocshim-checks`. */
const inOrder = (targets: readonly string[]): string[] =>
  targets.filter((name) => !seemsTest(`/${name}`, '/')).sort((a, b) => a.length - b.length);

/** From CMake's file API: https://cmake.org/cmake/help/latest/manual/cmake-file-api.7.html */
function sharedTargetsIn(replies: string): string[] {
  const targets = readdirSync(replies)
    .filter((name) => name.startsWith('target-'))
    .map((name) => JSON.parse(readFileSync(join(replies, name), 'utf8')) as { name: string; type: string });
  return inOrder(targets.filter(({ type }) => type === 'SHARED_LIBRARY').map(({ name }) => name));
}

/** The options that add tests and the like, which often download what they need. */
const extrasIn = (path: string): string[] =>
  readText(path, MAX_FILE_BYTES).match(
    /(?<=\boption\s*\(\s*)\w*(BUILD|ENABLE)\w*(TEST|BENCH|EXAMPLE|DOC|FUZZ|REGRESSION|DEMO)\w*/gi,
  ) ?? [];

/** A project's tests can take many times as long to build as its library, so only libraries are built. */
async function buildWithCMake({ folder, run, isDone }: Site): Promise<void> {
  const api = join(folder, BUILD_FOLDER, '.cmake/api/v1');
  makeFolder(join(api, 'query'));
  writeFileSync(join(api, 'query/codemodel-v2'), '');
  const settings = [
    'CMAKE_BUILD_TYPE=Release',
    'BUILD_SHARED_LIBS=ON',
    ...['BUILD_TESTING', ...extrasIn(join(folder, 'CMakeLists.txt'))].map((option) => `${option}=OFF`),
    'CMAKE_EXPORT_COMPILE_COMMANDS=ON',
    'CMAKE_POLICY_VERSION_MINIMUM=3.5',
  ];
  await run(['cmake', '-S', '.', '-B', BUILD_FOLDER, ...settings.map((setting) => `-D${setting}`)]);
  for (const target of sharedTargetsIn(join(api, 'reply')))
    if (!isDone()) await run(['cmake', '--build', BUILD_FOLDER, '--target', target, JOBS]);
}

async function buildWithMeson({ run }: Site): Promise<void> {
  await run(['meson', 'setup', BUILD_FOLDER, '--buildtype=release', '--default-library=shared']);
  await run(['ninja', '-C', BUILD_FOLDER, '-k', '0']);
}

async function buildWithAutoconf({ folder, run }: Site): Promise<void> {
  const has = (name: string): boolean => existsSync(join(folder, name));
  if (!has('configure')) await run(has('autogen.sh') ? ['sh', 'autogen.sh'] : ['autoreconf', '-i']);
  // Some autogen.sh configure too.
  if (!has('config.status')) await run(['sh', 'configure']);
  await run(MAKE);
}

/** A project with several is built with the first. */
const SYSTEMS: readonly BuildSystem[] = [
  { name: 'CMake', files: ['CMakeLists.txt'], build: buildWithCMake },
  { name: 'autoconf', files: ['configure', 'configure.ac'], build: buildWithAutoconf },
  { name: 'Make', files: ['GNUmakefile', 'Makefile', 'makefile'], build: ({ run }) => run(MAKE) },
  { name: 'Meson', files: ['meson.build'], build: buildWithMeson },
  {
    name: 'Cargo',
    files: ['Cargo.toml'],
    build: ({ run }) => run(['cargo', 'build', '--release', '--target-dir', BUILD_FOLDER]),
  },
];

export const buildSystemIn = (folder: string): BuildSystem | undefined =>
  SYSTEMS.find(({ files }) => files.some((name) => existsSync(join(folder, name))));
