/** Libraries that are preloaded behind the allocator for the few cases that need them, since each would disturb the rest. */
import { join } from 'node:path';
import { buildNative } from '../native/build.ts';
import { InputError } from '../support/errors.ts';
import { packageRoot } from '../support/paths.ts';
import { Skipped } from './failures/failure.ts';
import type { Companion, Plugin } from './plugin.ts';

const BUILDS: Record<Companion, { readonly source: string; readonly flags: readonly string[] }> = {
  operators: { source: 'operators.cc', flags: ['-fsized-deallocation'] },
  locks: { source: 'locks.c', flags: ['-ldl'] },
  surroundings: { source: 'surroundings.c', flags: [] },
};

const built = new Map<Companion, Promise<string>>();

/** Without a C++ compiler, the case is skipped. */
export function buildCompanion(companion: Companion): Promise<string> {
  const { source, flags } = BUILDS[companion];
  const library =
    built.get(companion) ??
    buildNative({
      name: `${companion}.so`,
      sources: [join(packageRoot, 'src/runner/companions', source)],
      flags: ['-shared', '-fPIC', ...flags],
    }).catch((error: unknown) => {
      if (!(error instanceof InputError)) throw error;
      throw new Skipped({ kind: 'runner', what: `${source} could not be built`, why: error.message });
    });
  built.set(companion, library);
  return library;
}

export function withCompanions(plugin: Plugin, added: readonly Companion[]): Plugin {
  const { load } = plugin;
  const library = (added.includes('operators') && load.operators?.library) || load.library;
  return { ...plugin, load: { ...load, library, companions: [...(load.companions ?? []), ...added] } };
}
