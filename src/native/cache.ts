import { randomUUID } from 'node:crypto';
import { accessSync, constants, existsSync, mkdirSync, renameSync, rmSync, statSync } from 'node:fs';
import { homedir, tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { causeOf, errorCode, InputError } from '../support/errors.ts';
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

function preferredFolder(): string {
  const { HEAPBENCH_CACHE: chosen, XDG_CACHE_HOME: caches } = process.env;
  return chosen ? resolve(chosen) : resolve(caches || join(homedir(), '.cache'), 'heapbench');
}

/** Where new builds go. */
export function cacheFolder(): string {
  try {
    return usable(preferredFolder());
  } catch (error) {
    const chosen = process.env.HEAPBENCH_CACHE;
    if (chosen) throw new InputError(`cannot add a build to HEAPBENCH_CACHE (${chosen}): ${causeOf(error)}`);
    return privateTempFolder();
  }
}

const underway = new Map<string, Promise<string>>();
const drafts = new Set<string>();
const discard = (draft: string): void => rmSync(draft, { recursive: true, force: true, maxRetries: 3 });
process.on('exit', () => drafts.forEach(discard));

async function fill(folder: string, produce: (draft: string) => Promise<void>): Promise<string> {
  const draft = `${folder}.draft-${randomUUID()}`;
  drafts.add(draft);
  try {
    mkdirSync(draft);
    await produce(draft);
    renameSync(draft, folder);
  } catch (error) {
    // Another run may have finished the same build first; its result is as good.
    if (existsSync(folder)) return folder;
    if (!errorCode(error)) throw error;
    throw new InputError(`cannot write to the cache in ${dirname(folder)}: ${causeOf(error)}`);
  } finally {
    discard(draft);
    drafts.delete(draft);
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
  const name = `${label.replace(/[^\w-]/g, '_').slice(0, 40)}-${hashOf(key).slice(0, 24)}`;
  // A cache that has the build need not be writable.
  const kept = join(preferredFolder(), name);
  const folder = existsSync(kept) ? kept : join(cacheFolder(), name);
  if (existsSync(folder)) return Promise.resolve(folder);
  const build = underway.get(folder) ?? fill(folder, produce).finally(() => underway.delete(folder));
  underway.set(folder, build);
  return build;
}

/** Whether heapbench built this file. */
export const isInCache = (path: string): boolean =>
  [preferredFolder(), privateTempFolder()].includes(dirname(dirname(path)));
