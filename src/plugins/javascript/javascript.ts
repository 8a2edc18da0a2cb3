import { statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { cached } from '../../native/cache.ts';
import { AllocatorFailure, Skipped } from '../../runner/failures/failure.ts';
import { JAVASCRIPT } from '../../runner/js/kind.ts';
import type { Found, Plugin } from '../../runner/plugin.ts';
import { withRunner } from '../../runner/runner.ts';
import { InputError } from '../../support/errors.ts';
import { hashOf } from '../../support/hash.ts';
import { printable } from '../../support/text.ts';
import { GiB } from '../../support/units.ts';
import { filesUnder, SOURCE_FILE } from '../sources/source-set.ts';
import { SCRIPT_FILE, transpile } from './transpile.ts';

const LOAD_LIMITS = { stallMs: 5000, capBytes: 4 * GiB };
const ENDINGS = ['ts', 'mts', 'js', 'mjs'];

const isFile = (path: string): boolean => statSync(path, { throwIfNoEntry: false })?.isFile() ?? false;

/** The script that a path stands for, if any. A folder of C may well have an `index.js`, so C wins over that. */
export function scriptAt(path: string): string | undefined {
  if (!statSync(path).isDirectory()) return isFile(path) && SCRIPT_FILE.test(path) ? path : undefined;
  const named = (stem: string): string | undefined =>
    ENDINGS.map((ending) => join(path, `${stem}.${ending}`)).find(isFile);
  const index = named('index');
  return (
    named('allocator') ??
    (index && !filesUnder(path).some((file) => SOURCE_FILE.test(file)) ? index : undefined)
  );
}

/** The user's code runs only in a child, where an exit or an endless loop can't take heapbench with it. */
async function alignmentOf(plugin: Plugin, path: string): Promise<number> {
  const validating: Plugin = { ...plugin, load: { ...plugin.load, purpose: 'validate' } };
  try {
    return await withRunner(
      validating,
      { limits: LOAD_LIMITS },
      async ({ traits }) => traits.features.minAlignment,
    );
  } catch (error) {
    if (error instanceof AllocatorFailure) throw new InputError(`${path} ${error.message}`);
    if (!(error instanceof Skipped) || error.skip.kind !== 'runner') throw error;
    const { what, why } = error.skip;
    throw new InputError([`${path} ${what}:`, ...why.split('\n').map(printable)].join('\n  '));
  }
}

/** A TypeScript or JavaScript file whose default export is from `defineAllocator`. */
export async function javascriptPlugin(path: string): Promise<Found> {
  const { program, texts } = await transpile(path);
  const json = JSON.stringify(program);
  const folder = await cached('program', [json], async (draft) =>
    writeFileSync(join(draft, 'program.json'), json),
  );
  const found: Found = {
    origin: 'javascript',
    kind: JAVASCRIPT,
    path: program.entry,
    contentHash: hashOf(texts),
    load: { mode: 'script', program: join(folder, 'program.json'), symbols: {} },
    threadSafe: false,
  };
  return {
    ...found,
    alignment: await alignmentOf(
      { ...found, kind: JAVASCRIPT, name: path, spec: path, flags: [], environment: {} },
      path,
    ),
  };
}
