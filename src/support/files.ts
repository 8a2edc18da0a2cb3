import { accessSync, constants, mkdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import writeFileAtomic from 'write-file-atomic';
import { causeOf, InputError } from './errors.ts';

/** Devices and pipes, such as /dev/stdout, are written in place: a rename would replace them. */
function isStream(path: string): boolean {
  const stats = statSync(path, { throwIfNoEntry: false });
  return stats !== undefined && !stats.isFile() && !stats.isDirectory();
}

/** Node's recursive mkdir spins for ever under /proc. */
export function makeFolder(folder: string): void {
  if (statSync(folder, { throwIfNoEntry: false })?.isDirectory()) return;
  makeFolder(dirname(resolve(folder)));
  try {
    mkdirSync(folder);
  } catch (error) {
    if (!statSync(folder, { throwIfNoEntry: false })?.isDirectory()) throw error;
  }
}

/** Refuses an output path before any work is spent on what would go there. */
export function assertWritable(path: string): void {
  try {
    if (path === '') throw new Error('the path is empty');
    const stats = statSync(path, { throwIfNoEntry: false });
    if (stats?.isDirectory() || path.endsWith('/')) throw new Error('it is a folder');
    if (stats) accessSync(path, constants.W_OK);
    if (isStream(path)) return;
    // Permission bits don't tell the whole story (root, /proc, a full disk), so try it.
    const trial = join(dirname(path), `.heapbench-${process.pid}`);
    writeFileSync(trial, '.');
    rmSync(trial);
  } catch (error) {
    throw new InputError(`cannot write ${path}: ${causeOf(error)}`);
  }
}

/** Writes the whole file or leaves the old one as it was. */
export function writeAtomically(path: string, content: string | Buffer): void {
  try {
    if (isStream(path)) writeFileSync(path, content);
    else writeFileAtomic.sync(path, content);
  } catch (error) {
    throw new InputError(`cannot write ${path}: ${causeOf(error)}`);
  }
}
