/** A project's files, without what its builds have left, so that a build can run in a copy. */
import { cpSync, existsSync, readdirSync, readFileSync, readlinkSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { causeOf, InputError } from '../../support/errors.ts';
import { hashOf } from '../../support/hash.ts';
import { formatBytes, formatCount, GiB } from '../../support/units.ts';
import { ADAPTER_NAME } from '../sources/source-set.ts';

const MOST = { files: 50_000, bytes: GiB };
const LEFT_BEHIND = /\.(o|lo|a|so(\.\d+)*)$|^(\.git|node_modules|CMakeCache\.txt|CMakeFiles|config\.status)$/;
/** CMake, Meson and Cargo mark their folders. */
const MARKS_OF_BUILD = ['CMakeCache.txt', 'meson-private', 'CACHEDIR.TAG'];

export interface Snapshot {
  /** Of every file's name and content. */
  readonly hash: string;
  copyTo(destination: string): void;
}

function* entriesUnder(root: string, inner = ''): Generator<{ name: string; isLink: boolean }> {
  const entries = readdirSync(join(root, inner), { withFileTypes: true });
  for (const entry of entries.sort((a, b) => (a.name < b.name ? -1 : 1))) {
    const name = join(inner, entry.name);
    if (LEFT_BEHIND.test(entry.name) || entry.name.includes(ADAPTER_NAME)) continue;
    if (entry.isFile() || entry.isSymbolicLink()) yield { name, isLink: entry.isSymbolicLink() };
    else if (entry.isDirectory() && name !== 'reports' && !isBuildFolder(join(root, name)))
      yield* entriesUnder(root, name);
  }
}

const isBuildFolder = (folder: string): boolean =>
  MARKS_OF_BUILD.some((mark) => existsSync(join(folder, mark)));

export function snapshotOf(folder: string): Snapshot {
  const names: string[] = [];
  let bytes = 0;
  function* contents(): Generator<string | Buffer> {
    for (const { name, isLink } of entriesUnder(folder)) {
      const path = join(folder, name);
      bytes += isLink ? 0 : statSync(path).size;
      if (names.push(name) > MOST.files || bytes > MOST.bytes)
        throw new Error(`it has over ${formatCount(MOST.files)} files, or over ${formatBytes(MOST.bytes)}`);
      yield* [name, isLink ? readlinkSync(path) : readFileSync(path)];
    }
  }
  try {
    return {
      hash: hashOf(contents()),
      copyTo(destination) {
        // Make goes by the times.
        for (const name of names)
          cpSync(join(folder, name), join(destination, name), {
            preserveTimestamps: true,
            verbatimSymlinks: true,
          });
      },
    };
  } catch (error) {
    throw new InputError(`cannot copy ${folder} to build it: ${causeOf(error)}`);
  }
}
