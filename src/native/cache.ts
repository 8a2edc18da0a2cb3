import {
  accessSync,
  constants,
  existsSync,
  mkdirSync,
  mkdtempSync,
  renameSync,
  rmSync,
  statSync,
} from 'node:fs';
import { homedir, tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { causeOf, InputError } from '../support/errors.ts';
import { makeFolder } from '../support/files.ts';
import { hashOf } from '../support/hash.ts';

function usable(folder: string): string {
  makeFolder(folder);
  accessSync(folder, constants.W_OK);
  return folder;
}

/** A folder in the shared temporary one. We run what is in it, so it must be ours alone. */
export function privateTempFolder(): string {
  const folder = join(tmpdir(), `heapbench-${process.getuid?.()}`);
  try {
    if (!existsSync(folder)) mkdirSync(folder, { mode: 0o700, recursive: true });
    if (statSync(folder).uid !== process.getuid?.()) throw new Error('it belongs to another user');
    return folder;
  } catch (error) {
    throw new InputError(`cannot use ${folder}: ${causeOf(error)}. Set TMPDIR to a folder of your own.`);
  }
}

export function cacheFolder(): string {
  const { HEAPBENCH_CACHE: chosen, XDG_CACHE_HOME: caches } = process.env;
  try {
    return usable(chosen ? resolve(chosen) : resolve(caches || join(homedir(), '.cache'), 'heapbench'));
  } catch (error) {
    if (chosen) throw new InputError(`cannot use HEAPBENCH_CACHE (${chosen}): ${causeOf(error)}`);
    return privateTempFolder();
  }
}

const underway = new Map<string, Promise<string>>();
const drafts = new Set<string>();
const discard = (draft: string): void => rmSync(draft, { recursive: true, force: true, maxRetries: 3 });
process.on('exit', () => drafts.forEach(discard));

async function fill(folder: string, produce: (draft: string) => Promise<void>): Promise<string> {
  const draft = mkdtempSync(`${folder}.draft-`);
  drafts.add(draft);
  try {
    await produce(draft);
    renameSync(draft, folder);
  } catch (error) {
    // Another run may have finished the same build first; its result is as good.
    if (!existsSync(folder)) throw error;
  } finally {
    discard(draft);
    drafts.delete(draft);
    underway.delete(folder);
  }
  return folder;
}

/**
 * The cache's folder for `key`, which must name everything that the result depends on. If there is none, `produce`
 * fills a draft that one rename then publishes, so runs that share the cache never see half a build.
 */
export function cached(
  label: string,
  key: Iterable<string | Buffer>,
  produce: (draft: string) => Promise<void>,
): Promise<string> {
  const folder = join(
    cacheFolder(),
    `${label.replace(/[^\w-]/g, '_').slice(0, 40)}-${hashOf(key).slice(0, 24)}`,
  );
  if (existsSync(folder)) return Promise.resolve(folder);
  const build = underway.get(folder) ?? fill(folder, produce);
  underway.set(folder, build);
  return build;
}
