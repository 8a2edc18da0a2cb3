/** Root's commands often become another user, through `su` or `runuser`, who can't read root's cache. */
import { accessSync, chmodSync, constants, copyFileSync, mkdtempSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { isInCache } from '../native/cache.ts';
import { withScratchFolder } from './scratch.ts';

/** Others may pass through a folder, or add files to it, but never list it: they must be told its random name. */
const MODE = { passable: 0o711, dropBox: 0o1733, library: 0o755 };

const canChangeUser = (): boolean => process.getuid?.() === 0;

/** Where the program finds what heapbench has built for it, and leaves its records. */
export class CommonGround {
  private readonly folder: string;
  private readonly copies = new Map<string, string>();

  constructor(folder: string) {
    this.folder = folder;
    if (canChangeUser()) chmodSync(folder, MODE.passable);
  }

  newFolder(mode = MODE.dropBox): string {
    const folder = mkdtempSync(join(this.folder, 'shared-'));
    if (canChangeUser()) chmodSync(folder, mode);
    return folder;
  }

  /** The path by which to preload it. The user's own libraries stay beside those that they need. */
  share(library: string): string {
    if (!canChangeUser() || !isInCache(library)) return library;
    const copy = this.copies.get(library) ?? this.copy(library);
    this.copies.set(library, copy);
    return copy;
  }

  private copy(library: string): string {
    const copy = join(this.newFolder(MODE.passable), basename(library));
    try {
      copyFileSync(library, copy);
      chmodSync(copy, MODE.library);
      // This fails where the folder is mounted noexec.
      accessSync(copy, constants.X_OK);
      return copy;
    } catch {
      return library;
    }
  }
}

export const withCommonGround = <T>(use: (ground: CommonGround) => Promise<T>): Promise<T> =>
  withScratchFolder((folder) => use(new CommonGround(folder)), canChangeUser() ? tmpdir() : undefined);
