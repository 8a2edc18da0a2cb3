/** From what the user typed to what each side of a gate is. */
import { closeSync, existsSync, openSync, readSync, statSync } from 'node:fs';
import type { Plugin } from '../plugins/plugin.ts';
import { parseSpec } from '../plugins/spec.ts';
import { InputError } from '../support/errors.ts';
import { decodeText } from '../support/text.ts';
import { pathAtRef } from './git.ts';
import type { Pair } from './pair.ts';

/** Every SPEC that a gate meets goes through one of these. */
export type Resolve = (spec: string) => Promise<Plugin>;

function startsLikeJson(path: string): boolean {
  const start = Buffer.alloc(64);
  try {
    if (!statSync(path).isFile()) return false;
    const file = openSync(path, 'r');
    readSync(file, start);
    closeSync(file);
  } catch {
    // Whoever reads it as a SPEC will say what is wrong with it.
    return false;
  }
  return /^\s*\{/.test(decodeText(start));
}

/** Whether an argument names a saved report rather than an allocator. */
export const isReportPath = (argument: string): boolean =>
  /\.json$/i.test(argument) || startsLikeJson(argument);

/** Results are filed by name. The head keeps its own, so that the gate's report can be a later gate's base. */
export function namedApart({ base, head }: Pair<Plugin>): Pair<Plugin> {
  return { base: base.name === head.name ? { ...base, name: `${base.name}@base` } : base, head };
}

/** The head's SPEC, options and all, built from the files of `ref`. */
export async function pluginAtRef(
  head: Plugin,
  ref: string,
  resolve: Resolve,
): Promise<{ plugin: Plugin; commit: string }> {
  const { text, alias, target } = parseSpec(head.spec);
  if (['built-in', 'system', 'installed'].includes(head.origin ?? '') || !existsSync(target)) {
    throw new InputError(
      `--base-ref needs the path of an allocator in a git repository, and "${target}" is a name`,
    );
  }
  const { path, commit } = await pathAtRef(target, ref);
  const options = text.slice((alias === undefined ? 0 : alias.length + 1) + target.length);
  try {
    return { plugin: { ...(await resolve(`${path}${options}`)), name: head.name }, commit };
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    throw new InputError(`the base, built from only the files that ${ref} tracks: ${error.message}`);
  }
}
