import { randomUUID } from 'node:crypto';
import { closeSync, openSync, statSync, unlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { causeOf, InputError } from '../../support/errors.ts';

/**
 * A nameless file to hand to runners by descriptor, so that nothing is left behind however the run ends.
 * Memory-backed if it fits: writing pages back to a disk would disturb timings.
 */
export function createSharedFile(parts: readonly NodeJS.ArrayBufferView[]): number {
  let failure: unknown;
  for (const folder of ['/dev/shm', tmpdir()]) {
    let descriptor: number | undefined;
    try {
      const path = join(folder, `heapbench-${randomUUID()}`);
      descriptor = openSync(path, 'wx+', 0o600);
      unlinkSync(path);
      for (const part of parts) writeFileSync(descriptor, part);
      return descriptor;
    } catch (error) {
      if (descriptor !== undefined) closeSync(descriptor);
      failure = error;
    }
  }
  throw new InputError(`cannot write a temporary file in ${tmpdir()}: ${causeOf(failure)}`);
}

/** Other processes open our files through /proc, which a Node with raised privileges doesn't allow. */
export const canShareFiles = (): boolean => statSync('/proc/self/fd').uid === process.getuid?.();
