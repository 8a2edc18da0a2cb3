/** The stacks that a run's processes have allocated from, each known by its fingerprint. */
import type { Ledger, Stack } from './ledger.ts';
import { type Region, regionAt } from './regions.ts';

/** A call in a file of code. `offset` is from where the file's first byte is mapped. */
export interface Place {
  readonly library: string;
  readonly offset: number;
}

interface Known extends Stack {
  /** The files that were mapped when it was first seen. */
  readonly files: readonly Region[];
}

function placeOf(returnAddress: number, files: readonly Region[]): Place[] {
  const region = regionAt(files, returnAddress);
  const first = files.findLast(
    ({ name, start, fileOffset }) => name === region?.name && fileOffset === 0 && start <= region.start,
  );
  // One byte back is within the call, and so on its line.
  return first ? [{ library: first.name, offset: returnAddress - 1 - first.start }] : [];
}

export class Stacks {
  private readonly known = new Map<string, Known>();
  /** For each process that is alive: the fingerprint of each of its sites, by number. */
  private readonly numbering = new Map<number, { start: number; fingerprints: string[] }>();

  /** Gives the fingerprint of each of a process's sites. */
  update(pid: number, ledger: Ledger, regions: readonly Region[]): readonly string[] {
    const { start } = ledger.fields;
    const before = this.numbering.get(pid);
    // After exec, the ledger is a new one.
    const isSame = before?.start === start && before.fingerprints.length <= ledger.siteCount;
    const fingerprints = isSame ? before.fingerprints : [];
    const files = regions.filter(({ isFile }) => isFile);
    for (const stack of ledger.stacksFrom(fingerprints.length)) {
      fingerprints.push(stack.fingerprint);
      if (!this.known.has(stack.fingerprint)) this.known.set(stack.fingerprint, { ...stack, files });
    }
    this.numbering.set(pid, { start, fingerprints });
    return fingerprints;
  }

  forgetAllBut(pids: readonly number[]): void {
    for (const pid of this.numbering.keys()) if (!pids.includes(pid)) this.numbering.delete(pid);
  }

  placesOf(fingerprint: string): Place[] {
    const { returnAddresses = [], files = [] } = this.known.get(fingerprint) ?? {};
    return returnAddresses.flatMap((address) => placeOf(address, files));
  }
}
