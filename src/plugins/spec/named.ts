import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import pLimit from 'p-limit';
import type { Found } from '../../runner/plugin.ts';
import type { NamedAllocator } from '../../schema/named-allocator.ts';
import { InputError } from '../../support/errors.ts';
import { runTool } from '../../support/processes.ts';
import { libraryReading } from '../libraries/library.ts';
import { BUILD_TIMEOUT_MS } from '../project/build.ts';
import { confirmOrRefuse } from '../reading/attempts.ts';
import type { Reading } from '../reading/reading.ts';
import type { BuildOptions } from '../sources/link.ts';
import { sourcesReading } from '../sources/sources.ts';

/** The allocators that a config file names. */
export interface NamedAllocators {
  /** What their paths are relative to. */
  readonly folder: string;
  readonly allocators: Readonly<Record<string, NamedAllocator>>;
}

const BUILD_LINES_SHOWN = 30;
/** Two builds in one tree would trip over each other. */
const oneBuildAtATime = pLimit(1);
const PATH_FLAG = /^(-I|-L|-iquote|-isystem|-include)(.*)$/;

/** The compiler doesn't run in the config file's folder, so the paths in its flags are made absolute. */
function anchored(flags: readonly string[], folder: string): string[] {
  return flags.map((flag, index) => {
    const [, option, path] = PATH_FLAG.exec(flag) ?? [];
    if (option && path) return option + resolve(folder, path);
    const isPath = PATH_FLAG.exec(flags[index - 1] ?? '')?.[2] === '' || /^[^-].*\.(a|o|so)$/.test(flag);
    return isPath ? resolve(folder, flag) : flag;
  });
}

async function runBuild(name: string, command: string, folder: string): Promise<void> {
  const { ok, stdout, stderr } = await oneBuildAtATime(() =>
    runTool(['sh', '-c', `exec 2>&1\n${command}`], { cwd: folder, timeoutMs: BUILD_TIMEOUT_MS }),
  );
  if (ok) return;
  const lines = (stdout + stderr).trim().split('\n').slice(-BUILD_LINES_SHOWN);
  throw new InputError([`the build of ${name} failed: ${command}`, ...lines].join('\n').trim());
}

/** `findSpec` finds what `use` names. */
export async function namedPlugin(
  name: string,
  { folder, allocators }: NamedAllocators,
  { flags: extraFlags = [] }: BuildOptions,
  findSpec: (spec: string, build: BuildOptions) => Promise<Found>,
): Promise<Found> {
  const {
    use,
    sources = [],
    library,
    build,
    flags = [],
    environment,
    prefix,
    threadSafe,
    alignment,
  } = allocators[name] ?? {};
  const existing = (key: string, path: string): string => {
    if (existsSync(resolve(folder, path))) return resolve(folder, path);
    throw new InputError(
      `allocators.${name}.${key}: ${path} ${build ? 'is not there after the build' : 'does not exist'}`,
    );
  };
  const options = { flags: [...anchored(flags, folder), ...extraFlags] };
  if (build) await runBuild(name, build, folder);
  const read = (): Promise<Reading> =>
    library
      ? libraryReading(existing('library', library), { prefix })
      : sourcesReading(
          [sources].flat().map((path) => existing('sources', path)),
          options,
          { names: { prefix } },
        );
  const found = await (use
    ? findSpec(use, { ...options, environment })
    : confirmOrRefuse(name, await read(), environment));
  if (flags.length > 0 && !found.recipe)
    throw new InputError(
      `allocators.${name}.flags: ${use} is not compiled here, so they would have no effect`,
    );
  return {
    ...found,
    environment: { ...found.environment, ...environment },
    threadSafe: threadSafe ?? found.threadSafe,
    alignment: alignment ?? found.alignment,
  };
}
