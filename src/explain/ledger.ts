/** Reads the ledger in a watched process. c/ledger.h lays it out. */
import { closeSync, openSync, readSync, writeSync } from 'node:fs';
import { basename } from 'node:path';
import { mappingsOf } from '../runner/process/proc.ts';
import { KiB, MiB } from '../support/units.ts';
import { WATCHER_NAME } from './watcher.ts';

/** The ledger's page, whatever the machine's is. A block of this size is a large one. */
export const UNIT_BYTES = 4 * KiB;
export const CHUNK_BYTES = 16 * MiB;
export const CHUNK_UNITS = CHUNK_BYTES / UNIT_BYTES;
const MAGIC = 'heapbench ledger';
const [MOST_SITES, STACK_FRAMES, STRIPES, ALIGNMENTS, MOST_HEADER_BYTES] = [2 ** 16, 16, 8, 16, 64];
const SITE_WORDS = 3 + 1.5 * STACK_FRAMES;
const FLAGS = { full: 1, partlyRedirected: 2 };
const SMALL_GRAIN = 16;

/** The words of `ledger_t` that follow the magic. */
const FIELDS = [
  ...['frozen', 'flags', 'start', 'end', 'supplier', 'headerBytes', 'chunkCount', 'chunkNumbers', 'chunks'],
  ...['siteCount', 'sites', 'smallBytes', 'usableBytes'],
] as const;
type Fields = Record<(typeof FIELDS)[number], number>;

/** Offsets in `chunk_t`. */
const CHUNK = { odd: 512, tallies: 4 * KiB, large: 36 * KiB, small: 100 * KiB, plane: 4 * MiB };

/** One buffer serves every chunk, or each reading of a large heap would leave megabytes of garbage. */
const chunkBytes = Buffer.from(new ArrayBuffer(CHUNK.small));

export interface Chunk {
  /** The first address that it covers. */
  readonly start: number;
  readonly index: number;
  /** Whether a block has been on that unit. */
  isHeld(unit: number): boolean;
  /** Four numbers for each unit: its small blocks' bytes asked, their bytes taken, and how many start there. */
  readonly tallies: Uint16Array;
  readonly hasOddBlocks: boolean;
  readonly largeBlocks: readonly LargeBlock[];
}

export interface LargeBlock {
  readonly address: number;
  readonly size: number;
  readonly usable: number;
  readonly site: number;
}

export type BlockVisitor = (address: number, size: number, usable: number, site: number) => void;

export interface Stack {
  /** The same in every process and run of the program, in hexadecimal. */
  readonly fingerprint: string;
  readonly returnAddresses: readonly number[];
}

const wordAt = (bytes: Buffer, index: number): number =>
  bytes.readUInt32LE(8 * index) + bytes.readInt32LE(8 * index + 4) * 2 ** 32;

/** A process may end at any time. What could not be read is then zeros, and `isWhole` false. */
export class Ledger {
  isWhole = true;
  readonly fields: Fields;
  private readonly memory: number;
  private readonly frozenAt: number;

  private constructor(memory: number, address: number) {
    this.memory = memory;
    this.frozenAt = address + MAGIC.length;
    this.setFrozen(1);
    const words = this.read(this.frozenAt, 8 * FIELDS.length);
    this.fields = Object.fromEntries(FIELDS.map((name, index) => [name, wordAt(words, index)])) as Fields;
  }

  /** Holds up the process's calls to its allocator until `close`. Nothing if it has no ledger, or hides it. */
  static open(pid: number): Ledger | undefined {
    const data = mappingsOf(pid).find(
      ({ name, permissions }) => permissions.startsWith('rw') && basename(name) === WATCHER_NAME,
    );
    if (!data) return undefined;
    let memory: number | undefined;
    try {
      memory = openSync(`/proc/${pid}/mem`, 'r+');
      const bytes = Buffer.alloc(Number(data.end - data.start));
      readSync(memory, bytes, 0, bytes.length, data.start);
      const at = bytes.indexOf(MAGIC);
      if (at >= 0) return new Ledger(memory, Number(data.start) + at);
    } catch {
      // It has ended, or has changed its user.
    }
    if (memory !== undefined) closeSync(memory);
    return undefined;
  }

  close(): void {
    this.setFrozen(0);
    closeSync(this.memory);
  }

  get isFull(): boolean {
    return Boolean(this.fields.flags & FLAGS.full);
  }

  get missesCalls(): boolean {
    return Boolean(this.fields.flags & FLAGS.partlyRedirected);
  }

  get headerBytes(): number {
    return this.fields.headerBytes > MOST_HEADER_BYTES ? 0 : this.fields.headerBytes;
  }

  get siteCount(): number {
    return Math.min(MOST_SITES, this.fields.siteCount);
  }

  /** In order of address. Each is read as it is reached, and is good only until the next. */
  *chunks(): Generator<Chunk> {
    const { chunkNumbers, chunkCount } = this.fields;
    const numbers = new Uint32Array(this.read(chunkNumbers, 4 * chunkCount).buffer);
    const starts = Array.from(numbers, (number, index) => ({ index, start: (number - 1) * CHUNK_BYTES }));
    for (const { index, start } of starts.filter((one) => one.start >= 0).sort((a, b) => a.start - b.start))
      yield this.chunk(index, start);
  }

  /** The live bytes of each site's small blocks. */
  smallBytesBySite(): Float64Array {
    const sums = new Float64Array(this.siteCount);
    for (let stripe = 0; stripe < STRIPES; stripe++) {
      const words = this.read(this.fields.smallBytes + 8 * stripe * MOST_SITES, 8 * sums.length);
      for (let site = 0; site < sums.length; site++)
        sums[site] = (sums[site] as number) + wordAt(words, site);
    }
    return sums;
  }

  /** Those from the site numbered `first` on, up to one that is still being written. */
  stacksFrom(first: number): Stack[] {
    const count = Math.max(0, this.siteCount - first);
    const words = this.read(this.fields.sites + 8 * SITE_WORDS * first, 8 * SITE_WORDS * count);
    const stacks: Stack[] = [];
    for (let at = 0; stacks.length < count; at += SITE_WORDS) {
      const returnAddresses: number[] = [];
      for (let frame = at + 3; frame < at + 3 + STACK_FRAMES && wordAt(words, frame); frame++)
        returnAddresses.push(wordAt(words, frame));
      stacks.push({ fingerprint: words.readBigUInt64LE(8 * at).toString(16), returnAddresses });
    }
    const isUnwritten = ({ fingerprint }: Stack, index: number): boolean =>
      fingerprint === '0' && first + index > 1 && index >= count - STRIPES;
    const end = stacks.findIndex(isUnwritten);
    return end < 0 ? stacks : stacks.slice(0, end);
  }

  /** Visits every live block. It reads up to a quarter as much as the heap holds. */
  forEachBlock(visit: BlockVisitor): void {
    const usable = new Uint32Array(this.read(this.fields.usableBytes, 4 * ALIGNMENTS * UNIT_BYTES).buffer);
    for (const chunk of this.chunks()) {
      for (const block of chunk.largeBlocks) visit(block.address, block.size, block.usable, block.site);
      for (let first = 0, end = 0; first < CHUNK_UNITS; first = end + 1) {
        for (end = first; chunk.tallies[4 * end + 2]; ) end++;
        for (let plane = 0; end > first && plane <= Number(chunk.hasOddBlocks); plane++) {
          const entries = this.smallEntries(chunk, plane, first, end);
          const start = chunk.start + first * UNIT_BYTES + (plane * SMALL_GRAIN) / 2;
          for (let at = 0; at < entries.length; at++) {
            const entry = entries[at] as number;
            if (entry)
              visit(start + at * SMALL_GRAIN, entry & 0xfff, usable[entry & 0xffff] as number, entry >>> 16);
          }
        }
      }
    }
  }

  private chunkAddress(index: number): number {
    return this.fields.chunks + index * (CHUNK.small + 2 * CHUNK.plane);
  }

  private smallEntries({ index }: Chunk, plane: number, firstUnit: number, endUnit: number): Uint32Array {
    const bytesPerUnit = CHUNK.plane / CHUNK_UNITS;
    const address = this.chunkAddress(index) + CHUNK.small + plane * CHUNK.plane + firstUnit * bytesPerUnit;
    return new Uint32Array(this.read(address, (endUnit - firstUnit) * bytesPerUnit).buffer);
  }

  private chunk(index: number, start: number): Chunk {
    const bytes = this.readInto(chunkBytes, this.chunkAddress(index));
    const large = new Uint32Array(bytes.buffer, CHUNK.large);
    const largeBlocks: LargeBlock[] = [];
    for (let unit = 0; unit < CHUNK_UNITS; unit++) {
      const place = large[4 * unit + 3] as number;
      if (place >>> 16 === 0) continue;
      const size = (large[4 * unit] as number) + ((large[4 * unit + 1] as number) & 0xffff) * 2 ** 32;
      const address = start + unit * UNIT_BYTES + (place & 0xffff);
      largeBlocks.push({ address, size, usable: size + (large[4 * unit + 2] as number), site: place >>> 16 });
    }
    return {
      start,
      index,
      isHeld: (unit) => Boolean(((bytes[unit >> 3] as number) >> (unit & 7)) & 1),
      tallies: new Uint16Array(bytes.buffer, CHUNK.tallies, 4 * CHUNK_UNITS),
      hasOddBlocks: bytes[CHUNK.odd] !== 0,
      largeBlocks,
    };
  }

  private read(address: number, length: number): Buffer {
    return this.readInto(Buffer.from(new ArrayBuffer(length)), address);
  }

  private readInto(bytes: Buffer, address: number): Buffer {
    try {
      if (readSync(this.memory, bytes.fill(0), 0, bytes.length, address) < bytes.length) this.isWhole = false;
    } catch {
      this.isWhole = false;
    }
    return bytes;
  }

  private setFrozen(value: number): void {
    try {
      writeSync(this.memory, Uint8Array.of(value), 0, 1, this.frozenAt);
    } catch {
      this.isWhole = false;
    }
  }
}
