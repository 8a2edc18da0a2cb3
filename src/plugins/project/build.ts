/** Runs a project's own build, in a copy that is kept in the cache. */
import { readFileSync, realpathSync, writeFileSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import { globSync } from 'tinyglobby';
import { cached } from '../../native/cache.ts';
import { findCompiler } from '../../native/compiler.ts';
import { firstError } from '../../native/diagnostics.ts';
import { InputError } from '../../support/errors.ts';
import { notices } from '../../support/notices.ts';
import { requireTool, runTool } from '../../support/processes.ts';
import { shellCommand } from '../../support/text.ts';
import { seemsTest } from '../build/clues.ts';
import { holdsAllocator } from '../libraries/library.ts';
import { allocatorFlags, notingCompilers } from './commands.ts';
import { snapshotOf } from './copy.ts';
import { BUILD_FOLDER, type BuildSystem, buildSystemIn } from './systems.ts';

export interface ProjectBuild {
  readonly system: string;
  /** The copy, with whatever the build generated. */
  readonly tree: string;
  /** Those that it made and that hold an allocator, the plainest name first. */
  readonly libraries: readonly string[];
  /** What it compiles the allocator with. */
  readonly flags: readonly string[];
  readonly hash: string;
}

export const BUILD_TIMEOUT_MS = 3_600_000;
/** Stands for the copy's path, which changes when the build is published. */
const TREE = '<tree>';
/** Build systems read these. */
const VARIABLES = ['CC', 'CXX', 'CFLAGS', 'CXXFLAGS', 'CPPFLAGS', 'LDFLAGS', 'RUSTFLAGS'];

function librariesIn(tree: string): string[] {
  const paths = globSync(['**/*.so', '**/*.so.[0-9]*'], { cwd: tree, dot: true, followSymbolicLinks: false });
  return paths
    .filter((path) => !seemsTest(join(tree, path), tree) && holdsAllocator(join(tree, path)))
    .sort((a, b) => basename(a).length - basename(b).length || a.length - b.length);
}

async function buildIn(tree: string, scratch: string, system: BuildSystem, what: string): Promise<string> {
  const { MAKEFLAGS: _, ...inherited } = process.env;
  const env = { ...inherited, ...notingCompilers(scratch), LC_ALL: 'C', PWD: tree };
  const run = async (command: readonly string[]): Promise<void> => {
    requireTool(command[0] ?? '', `${what} is built with ${system.name}`);
    const { ok, stdout, stderr } = await runTool(command, { cwd: tree, env, timeoutMs: BUILD_TIMEOUT_MS });
    const lines = firstError(stderr || stdout)
      .map((line) => line.trim())
      .join(' ')
      .replaceAll(`${tree}/`, '');
    if (!ok) throw new InputError(`\`${shellCommand(command.slice(0, 2))}\` failed in ${what}: ${lines}`);
  };
  const isDone = (): boolean => librariesIn(tree).length > 0;
  await system.build({ folder: tree, run, isDone }).catch((error: unknown) => {
    if (!isDone()) throw error;
  });
  const flags = allocatorFlags(tree, scratch, join(tree, BUILD_FOLDER, 'compile_commands.json'));
  return JSON.stringify({
    libraries: librariesIn(tree),
    flags: flags.map((flag) => flag.replace(tree, TREE)),
  });
}

export async function buildProject(what: string): Promise<ProjectBuild> {
  const system = buildSystemIn(what);
  if (!system)
    throw new InputError(
      `${what} is not a folder with a CMakeLists.txt, configure, Makefile, meson.build or Cargo.toml, so it has no build of its own.`,
    );
  const { hash, copyTo } = snapshotOf(what);
  // Some builds name what they make after their folder, and few can bear a space in that.
  const name = basename(resolve(what)).replace(/[^\w.-]/g, '_');
  const key = [
    hash,
    name,
    (await findCompiler()).identity,
    ...VARIABLES.map((one) => process.env[one] ?? ''),
  ];
  const folder = await cached(`project-${name}`, key, async (place) => {
    notices.emit(
      'notice',
      `Running the build of ${what} (${system.name}), in a copy. It is kept for the next run.`,
    );
    const draft = realpathSync(place);
    copyTo(join(draft, 'copy', name));
    writeFileSync(join(draft, 'made.json'), await buildIn(join(draft, 'copy', name), draft, system, what));
  });
  const tree = join(folder, 'copy', name);
  const made = JSON.parse(readFileSync(join(folder, 'made.json'), 'utf8')) as Pick<
    ProjectBuild,
    'libraries' | 'flags'
  >;
  return {
    system: system.name,
    tree,
    hash,
    libraries: made.libraries.map((path) => join(tree, path)),
    flags: made.flags.map((flag) => flag.replace(TREE, () => tree)),
  };
}
