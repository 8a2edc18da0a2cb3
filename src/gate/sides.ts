/** From what the user typed to what each side of a gate is. */
import { closeSync, openSync, readSync, realpathSync, statSync } from 'node:fs';
import { adapterFor, adapterPathFor } from '../plugins/adapters/file.ts';
import { resolvePlugin } from '../plugins/resolve.ts';
import type { NamedAllocators } from '../plugins/spec/named.ts';
import { optionWordsOf, parseSpec } from '../plugins/spec/spec.ts';
import type { Plugin } from '../runner/plugin.ts';
import { InputError } from '../support/errors.ts';
import { writeAtomically } from '../support/files.ts';
import { decodeText } from '../support/text.ts';
import { pathAtRef } from './git.ts';
import type { Pair } from './pair.ts';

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

/** The head's SPEC, options and all, built from the files of `ref`. A name keeps today's entry in the config file. */
export async function pluginAtRef(
  head: Plugin,
  ref: string,
  named: NamedAllocators,
): Promise<{ plugin: Plugin; commit: string }> {
  const spec = parseSpec(head.spec);
  const { text, target } = spec;
  const elsewhere = new InputError(
    `--base-ref needs an allocator whose files are in a git repository, and "${target}" has none there`,
  );
  if (!head.path || head.origin === 'installed') throw elsewhere;
  const isNamed = Object.hasOwn(named.allocators, target);
  const adapter = isNamed ? undefined : adapterFor(target);
  const { path, tree, commit } = await (isNamed
    ? pathAtRef(named.folder, ref, JSON.stringify(named.allocators))
    : pathAtRef(target, ref, adapter?.text));
  // An adapter is often newer than the base, or not committed at all.
  if (adapter && !adapterFor(path)) writeAtomically(adapterPathFor(path, adapter.ending), adapter.text);
  // Both sides must be built alike.
  const words = [
    ...optionWordsOf(spec, ['build']),
    ...(head.isOwnBuild || spec.options.has('build') ? ['build'] : []),
  ];
  const options = words.length > 0 ? `:${words.join(',')}` : '';
  const building = isNamed
    ? resolvePlugin(text, { named: { ...named, folder: path } })
    : resolvePlugin(`${path}${options}`);
  const base = await building.catch((error: unknown) => {
    if (!(error instanceof InputError)) throw error;
    throw new InputError(`the base, built from only the files that ${ref} tracks: ${error.message}`);
  });
  // An absolute path in the config file would have the head compared with itself.
  if (!`${realpathSync(base.path ?? '/')}/`.startsWith(`${realpathSync(tree)}/`)) throw elsewhere;
  // The name would select the head, so the command that repeats a failure gets the path.
  return { plugin: { ...base, name: head.name, spec: isNamed ? (base.path as string) : base.spec }, commit };
}
