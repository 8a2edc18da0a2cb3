/** The accounting that `run` and `explain` share: from a heap's resident pages and live blocks to its parts. */
import type { PageMap, Parts } from '../schema/memory.ts';

/** With 4 KiB pages, a run is one huge page. */
export const RUN_PAGES = 512;
const MAX_CELLS = 2048;
/** What is left of a page that is this nearly full is headers and slivers, and not free memory. */
const SLIVERS = 1 / 32;

/** The figures of each page. */
const [SHARE, ASKED, TAKEN, STARTS, FIGURES] = [0, 1, 2, 3, 4];

export type HeapParts = Required<Omit<Parts, 'totalBytes' | 'otherBytes'>>;

export class HeapPages {
  readonly pageBytes: number;
  /** What lies between two blocks that are neighbours. */
  headerBytes = 0;
  private readonly runs = new Map<number, Float32Array>();
  private latest: { number: number; run: Float32Array } | undefined;

  constructor(pageBytes: number) {
    this.pageBytes = pageBytes;
  }

  /** Notes a resident page of the heap. `share` is under 1 for one that other processes map too. */
  addPage(page: number, share = 1): void {
    this.runOf(page)[slotOf(page) + SHARE] = share;
  }

  /** `usable` is the size that it was rounded up to. */
  addBlock(address: number, size: number, usable: number): void {
    const { pageBytes } = this;
    let page = Math.floor(address / pageBytes);
    let room = (page + 1) * pageBytes - address;
    for (
      let done = 0, starts = 1;
      starts || done < usable;
      page++, done += room, room = pageBytes, starts = 0
    )
      this.addTally(page, Math.max(0, Math.min(size - done, room)), Math.min(usable - done, room), starts);
  }

  /** Adds blocks that have been summed already: their bytes on this page, and how many start there. */
  addTally(page: number, askedBytes: number, takenBytes: number, starts: number): void {
    const [run, at] = [this.runOf(page), slotOf(page)];
    run[at + ASKED] = (run[at + ASKED] as number) + askedBytes;
    run[at + TAKEN] = (run[at + TAKEN] as number) + takenBytes;
    run[at + STARTS] = (run[at + STARTS] as number) + starts;
  }

  /** 0 for a page that is not resident. */
  shareOf(page: number): number {
    return this.runOf(page)[slotOf(page) + SHARE] as number;
  }

  pinnedOn(page: number): number {
    const [run, at] = [this.runOf(page), slotOf(page)];
    return holdsLive(run, at) ? this.freeOn(run, at) * (run[at + SHARE] as number) : 0;
  }

  parts(): HeapParts {
    let [live, overhead, pinned, retained, rounding, untouched, blocks] = [0, 0, 0, 0, 0, 0, 0];
    for (const run of this.runs.values()) {
      for (let at = 0; at < run.length; at += FIGURES) {
        const share = run[at + SHARE] as number;
        const asked = Math.min(this.pageBytes, run[at + ASKED] as number);
        blocks += (run[at + STARTS] as number) * (share || 1);
        if (share === 0) {
          untouched += asked;
          continue;
        }
        const free = this.freeOn(run, at);
        live += asked * share;
        overhead += (this.pageBytes - free - asked) * share;
        rounding += (Math.min(this.pageBytes, run[at + TAKEN] as number) - asked) * share;
        if (holdsLive(run, at)) pinned += free * share;
        else retained += free * share;
      }
    }
    return {
      liveBytes: Math.round(live),
      overheadBytes: Math.round(overhead),
      pinnedBytes: Math.round(pinned),
      retainedBytes: Math.round(retained),
      roundingBytes: Math.round(rounding),
      untouchedBytes: untouched,
      blocks: Math.round(blocks),
    };
  }

  /** How full each resident page is. */
  map(): PageMap {
    const { pageBytes } = this;
    const pages: number[] = [];
    for (const [, run] of [...this.runs].sort(([a], [b]) => a - b))
      for (let at = 0; at < run.length; at += FIGURES)
        if (run[at + SHARE]) pages.push(run[at + ASKED] as number);
    const pagesPerCell = Math.max(1, Math.ceil(pages.length / MAX_CELLS));
    const cells: number[] = [];
    for (let at = 0; at < pages.length; at += pagesPerCell) {
      const cell = pages.slice(at, at + pagesPerCell);
      const percent = (100 * cell.reduce((sum, bytes) => sum + bytes, 0)) / (cell.length * pageBytes);
      // A page that one small block pins must not look empty.
      cells.push(percent === 0 ? 0 : Math.min(100, Math.max(1, Math.round(percent))));
    }
    return { pageBytes, residentPages: pages.length, pagesPerCell, cells };
  }

  private freeOn(run: Float32Array, at: number): number {
    const free =
      this.pageBytes - (run[at + TAKEN] as number) - this.headerBytes * (run[at + STARTS] as number);
    return free > SLIVERS * this.pageBytes ? free : 0;
  }

  private runOf(page: number): Float32Array {
    const number = Math.floor(page / RUN_PAGES);
    if (this.latest?.number === number) return this.latest.run;
    const run = this.runs.get(number) ?? new Float32Array(RUN_PAGES * FIGURES);
    this.runs.set(number, run);
    this.latest = { number, run };
    return run;
  }
}

/** A page's number may be over 32 bits, but its low ones survive the `&`. */
const slotOf = (page: number): number => (page & (RUN_PAGES - 1)) * FIGURES;

const holdsLive = (run: Float32Array, at: number): boolean => Boolean(run[at + ASKED] || run[at + STARTS]);
