/** One look at all of a program's processes. */
import { basename } from 'node:path';
import type { HeapParts } from '../accounting/heap-pages.ts';
import { sumOfHeaps, withTotal } from '../accounting/parts.ts';
import { descendantsOf, procFile, sharesOf } from '../runner/process/proc.ts';
import type { Outside } from '../schema/explanation.ts';
import type { PageMap, Parts } from '../schema/memory.ts';
import { sum } from '../stats/ratio.ts';
import { processStatus } from '../support/processes.ts';
import { CHARGES, fullCharges, quickCharges } from './blame.ts';
import { readHeap } from './heap-reading.ts';
import { Ledger } from './ledger.ts';
import { OutsideTally } from './outside.ts';
import { regionAt, regionsOf } from './regions.ts';
import type { Stacks } from './stacks.ts';
import { WATCHER_NAME } from './watcher.ts';

export type Charge = Record<(typeof CHARGES)[number], number>;

export interface WatchedProcess {
  readonly pid: number;
  readonly heap: HeapParts;
  readonly heapBytes: number;
  /** The path of the file whose malloc it has. */
  readonly supplier?: string;
  readonly isLedgerFull: boolean;
  readonly missesCalls: boolean;
  readonly pageMap?: PageMap;
}

export interface Reading {
  readonly parts: Parts;
  readonly outside: readonly Outside[];
  readonly processes: number;
  /** The one with the largest heap first. */
  readonly watched: readonly WatchedProcess[];
  /** By the fingerprint of the stack. Unless the reading was thorough, they have live bytes alone. */
  readonly charges: ReadonlyMap<string, Charge>;
}

/** Until it calls exec, the child of a vfork has its parent's very memory, which must not count twice. */
function borrowsMemory(pid: number): boolean {
  const parent = Number(processStatus(pid)[1]);
  return procFile(pid, 'statm') === procFile(parent, 'statm');
}

export const familyOf = (ancestor: number): number[] =>
  descendantsOf(ancestor).filter((pid) => !borrowsMemory(pid));

class FamilyReader {
  readonly outside = new OutsideTally();
  readonly charges = new Map<string, Charge>();
  private readonly stacks: Stacks;
  private readonly isThorough: boolean;

  constructor(stacks: Stacks, isThorough: boolean) {
    this.stacks = stacks;
    this.isThorough = isThorough;
  }

  readUnwatched(pid: number): void {
    const hasWatcher = procFile(pid, 'maps').includes(WATCHER_NAME) && procFile(pid, 'environ') !== '';
    // One that has the watcher and no ledger yet is only starting.
    const kind = hasWatcher ? 'code' : 'unwatched';
    this.outside.add(kind, procFile(pid, 'comm').trim(), sharesOf(pid).pssBytes);
  }

  readWatched(pid: number, ledger: Ledger): WatchedProcess | undefined {
    const { start, end, supplier } = ledger.fields;
    const regions = regionsOf(pid).filter(
      (region) => (region.end <= start || region.start >= end) && basename(region.name) !== WATCHER_NAME,
    );
    const reading = readHeap(pid, ledger, regions);
    if (!reading) return undefined;
    const heap = reading.pages.parts();
    const charges = this.isThorough
      ? fullCharges(ledger, reading)
      : quickCharges(ledger, reading, heap.liveBytes);
    for (const [site, fingerprint] of this.stacks.update(pid, ledger, regions).entries()) {
      if (!charges.liveBytes[site] && !charges.blocks[site]) continue;
      const total = this.charges.get(fingerprint) ?? {
        liveBytes: 0,
        overheadBytes: 0,
        pinnedBytes: 0,
        blocks: 0,
      };
      for (const name of CHARGES) total[name] += charges[name][site] as number;
      this.charges.set(fingerprint, total);
    }
    this.outside.addProcess(regions, reading.bytesIn);
    return {
      pid,
      heap,
      heapBytes: heap.liveBytes + heap.overheadBytes + heap.pinnedBytes + heap.retainedBytes,
      supplier: regionAt(regions, supplier)?.name,
      isLedgerFull: ledger.isFull,
      missesCalls: ledger.missesCalls,
      pageMap: this.isThorough ? reading.pages.map() : undefined,
    };
  }
}

/** Their calls to the allocator wait meanwhile. A thorough reading visits every block. */
export function readFamily(pids: readonly number[], stacks: Stacks, isThorough: boolean): Reading {
  const reader = new FamilyReader(stacks, isThorough);
  const ledgers = pids.map((pid) => ({ pid, ledger: Ledger.open(pid) }));
  const watched: WatchedProcess[] = [];
  try {
    for (const { pid, ledger } of ledgers) {
      const found = ledger ? reader.readWatched(pid, ledger) : reader.readUnwatched(pid);
      if (found) watched.push(found);
    }
  } finally {
    for (const { ledger } of ledgers) ledger?.close();
  }
  stacks.forgetAllBut(pids);
  const outside = reader.outside.byKind();
  const totalBytes = sum([
    ...watched.map(({ heapBytes }) => heapBytes),
    ...outside.map(({ bytes }) => bytes),
  ]);
  return {
    parts: withTotal(sumOfHeaps(watched.map(({ heap }) => heap)), totalBytes),
    outside,
    processes: pids.length,
    watched: watched.sort((a, b) => b.heapBytes - a.heapBytes),
    charges: reader.charges,
  };
}
