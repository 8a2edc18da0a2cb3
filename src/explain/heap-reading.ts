/** Lays a process's ledger over its page tables. */
import { closeSync, openSync, readSync } from 'node:fs';
import { HeapPages, RUN_PAGES } from '../accounting/heap-pages.ts';
import { InputError } from '../support/errors.ts';
import { systemPageBytes } from '../support/page-size.ts';
import { CHUNK_BYTES, CHUNK_UNITS, type Chunk, type LargeBlock, type Ledger, UNIT_BYTES } from './ledger.ts';
import { type Region, regionAt } from './regions.ts';

/** In the upper half of an entry of /proc/PID/pagemap. */
const ENTRY = { present: 1 << 31, exclusive: 1 << 24 };

export interface HeapReading {
  readonly pages: HeapPages;
  /** How much of each region is the heap's. */
  readonly bytesIn: ReadonlyMap<Region, number>;
  readonly largeBlocks: readonly LargeBlock[];
}

function openPageTables(pid: number): number | undefined {
  try {
    return openSync(`/proc/${pid}/pagemap`, 'r');
  } catch {
    if (pid === process.pid)
      throw new InputError(
        'this system has no /proc/PID/pagemap, from which explain learns what is resident',
      );
    return undefined;
  }
}

/** Some sandboxes and kernels lack them. */
export const requirePageTables = (): void => closeSync(openPageTables(process.pid) as number);

function addResidentPages(
  chunk: Chunk,
  entries: Int32Array,
  regions: readonly Region[],
  { pages, bytesIn }: { pages: HeapPages; bytesIn: Map<Region, number> },
): void {
  const { pageBytes } = pages;
  const units = pageBytes / UNIT_BYTES;
  const wasHeld = (page: number, count = 1): boolean => {
    for (let unit = page * units; unit < (page + count) * units && unit < CHUNK_UNITS; unit++)
      if (chunk.isHeld(unit)) return true;
    return false;
  };
  let region: Region | undefined;
  let [bytes, runWasHeld] = [0, false];
  const leaveRegion = (): void => {
    if (region) bytesIn.set(region, (bytesIn.get(region) ?? 0) + bytes);
    bytes = 0;
  };
  for (let page = 0; 2 * page < entries.length; page++) {
    if (page % RUN_PAGES === 0) runWasHeld = wasHeld(page, RUN_PAGES);
    const entry = entries[2 * page + 1] as number;
    if (!runWasHeld || !(entry & ENTRY.present)) continue;
    const address = chunk.start + page * pageBytes;
    if (!region || address >= region.end) {
      leaveRegion();
      region = regionAt(regions, address);
    }
    // A huge page is resident as a whole, with parts that no block has reached. A library may be loaded where the heap was.
    if (!region || !(wasHeld(page) || region.hasHugePages) || region.permissions[1] !== 'w') continue;
    const share = entry & ENTRY.exclusive ? 1 : region.sharedShare;
    pages.addPage(address / pageBytes, share);
    bytes += share * pageBytes;
  }
  leaveRegion();
}

/** Nothing if the process has gone. */
export function readHeap(pid: number, ledger: Ledger, regions: readonly Region[]): HeapReading | undefined {
  const tables = openPageTables(pid);
  if (tables === undefined) return undefined;
  const pages = new HeapPages(systemPageBytes());
  pages.headerBytes = ledger.headerBytes;
  const reading = { pages, bytesIn: new Map<Region, number>(), largeBlocks: [] as LargeBlock[] };
  const entries = new Int32Array((2 * CHUNK_BYTES) / pages.pageBytes);
  try {
    for (const chunk of ledger.chunks()) {
      const position = (8 * chunk.start) / pages.pageBytes;
      if (readSync(tables, entries, 0, entries.byteLength, position) === 0) return undefined;
      addResidentPages(chunk, entries, regions, reading);
      const { tallies } = chunk;
      for (let at = 0; at < tallies.length; at += 4) {
        if (!tallies[at + 1]) continue;
        const page = Math.floor((chunk.start + (at / 4) * UNIT_BYTES) / pages.pageBytes);
        pages.addTally(page, tallies[at] as number, tallies[at + 1] as number, tallies[at + 2] as number);
      }
      for (const block of chunk.largeBlocks) {
        pages.addBlock(block.address, block.size, block.usable);
        reading.largeBlocks.push(block);
      }
    }
  } finally {
    closeSync(tables);
  }
  return ledger.isWhole ? reading : undefined;
}
