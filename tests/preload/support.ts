import { readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { inspect } from '../../src/driver/allocator.ts';
import { Session } from '../../src/driver/session.ts';
import { cached } from '../../src/native/cache.ts';
import { compile, languageOf } from '../../src/native/compiler.ts';
import { preloadAll } from '../../src/native/preload.ts';
import { resolvePlugin } from '../../src/plugins/resolve.ts';
import { preloadFor } from '../../src/preload/preload.ts';
import { packageRoot } from '../../src/support/paths.ts';
import { runTool } from '../../src/support/processes.ts';

export const inTests = (path) => join(packageRoot, 'tests', path);

/** Compiles a source under tests/, and gives the output's path. */
export async function built(path, flags = [], name = basename(path).replace(/\.\w+$/, '')) {
  const source = inTests(path);
  const language = languageOf(source);
  const common = [language === 'c' ? '-D_GNU_SOURCE' : '-std=c++17', '-O1', '-fno-builtin', '-pthread'];
  const folder = await cached(name, [readFileSync(source), ...flags], async (draft) => {
    await compile(language, [source, ...common, ...flags, '-ldl', '-o', join(draft, name)], name);
  });
  return join(folder, name);
}

/** The variables that put a program under this allocator. */
export async function under(spec) {
  const allocator = await inspect(await resolvePlugin(spec), new Session());
  if ('failure' in allocator) throw new Error(allocator.failure.message);
  return preloadAll((await preloadFor(allocator)).libraries);
}

export const run = (command, variables = {}, cwd?) =>
  runTool(command, { env: { ...process.env, ...variables }, cwd, timeoutMs: 60_000 });
