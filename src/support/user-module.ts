import { basename, extname, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { causeOf, InputError } from './errors.ts';
import { printable, readText } from './text.ts';
import { MiB } from './units.ts';

const MAX_BYTES = 8 * MiB;
const thisFile = fileURLToPath(import.meta.url);

/** What went wrong in a user's code, with the line of `path` at which it did, in place of a stack trace. */
export function faultIn(path: string, error: unknown): string {
  const stack = error instanceof Error ? (error.stack ?? '') : '';
  const line = /^:(\d+)/.exec(stack.split(resolve(path))[1] ?? '')?.[1];
  const cause = printable(causeOf(error).split('\n')[0] ?? '').trim();
  return line ? `${cause} (${basename(path)}:${line})` : cause;
}

/** Loads a user's TypeScript or JavaScript file. It may import `heapbench` whether or not that is installed beside it. */
export async function importUserModule(path: string): Promise<Readonly<Record<string, unknown>>> {
  const source = readText(path, MAX_BYTES);
  const filename = resolve(path);
  const { createJiti } = await import('jiti');
  const alias = { heapbench: join(thisFile, `../../index${extname(thisFile)}`) };
  const jiti = createJiti(filename, { alias, fsCache: false, moduleCache: false, interopDefault: false });
  try {
    return Object(await jiti.evalModule(source, { filename, async: true, forceTranspile: true }));
  } catch (error) {
    throw new InputError(`cannot load ${path}: ${faultIn(path, error)}`);
  }
}
