/**
 * What passes between the driver and a runner, as `c/channel.h`, `c/passes.h` and `c/probe.c` see it.
 * Everything is little-endian 64-bit words. The runner speaks first, with a description of the allocator, and then
 * answers one request at a time.
 */
import { FUNCTIONS } from '../../schema/functions.ts';

export const REQUEST = { rows: 1, play: 2, timer: 3, pin: 4, slices: 5 } as const;
export const FRAME = { reply: 1, trouble: 2, finding: 3, pageMap: 4, childEnded: 5, fault: 6 } as const;
export const PASSES = ['check', 'throughput', 'latency', 'memory'] as const;
export type Pass = (typeof PASSES)[number];

export const ROW_KINDS = [
  ...FUNCTIONS,
  'read',
  'write',
  'fill',
  'findUnfilled',
  'paint',
  'findUnpainted',
  'spareMemory',
  'limitAddressSpace',
  'sbrk',
  'endThread',
  'startChurn',
  'stopChurn',
  'fork',
  'exit',
  'new',
  'delete',
  'setNewHandler',
  'copy',
  'step',
  'drill',
  'startRival',
  'stopRival',
  'holdNextLock',
  'refuse',
  'trapHugePages',
  'beginExit',
] as const;
export type RowKind = (typeof ROW_KINDS)[number];
export const MAX_ROWS = 4096;
export const MAX_WORKERS = 64;
export const SPARE_BYTES = 64 * 1024;

/** In the order of `problem_t` in `c/passes.h`. */
export const PROBLEMS = [
  'null',
  'misaligned',
  'overlap',
  'damaged',
  'not-zero',
  'not-copied',
  'usable-size',
  'invalid-heap',
  'stray-unmap',
  'fork',
  'too-small',
] as const;
export type Problem = (typeof PROBLEMS)[number];

/** Offsets in `status_t`, in `c/status.h`. */
export const STATUS = {
  stop: 0,
  row: 4,
  beat: 8,
  signal: 16,
  dyingThread: 20,
  faultAddress: 24,
  frameCount: 32,
  dyingErrno: 36,
  frames: 40,
  heapWasFull: 168,
  threads: 256,
  threadBytes: 128,
} as const;
export const STAGES = ['calling', 'writing', 'reading', 'usable_size', 'validating'] as const;

/** The address that stands for offset 0 of a JavaScript allocator, which is a block like any other and not NULL. */
export const OFFSET_ZERO = 2 ** 46;

/** What a `pageMap` frame is a picture of, as in `c/page_map.h`. One may be of several. */
export const PICTURE = { worst: 1, peak: 2, end: 4 } as const;

export const PIECE_MAGIC = 0x68626e63;
export const PIECE_HEADER_BYTES = 16;
export const MAX_PIECE_WORDS = 2046;

export function encodeWords(words: readonly (number | bigint)[]): Uint8Array {
  const encoded = new BigUint64Array(words.length);
  for (let i = 0; i < words.length; i++) encoded[i] = BigInt(words[i] ?? 0);
  return new Uint8Array(encoded.buffer);
}

/** One message from the runner, read from front to back. */
export class Frame {
  readonly kind: number;
  private readonly bytes: Buffer;
  private offset = 0;

  constructor(kind: number, bytes: Buffer) {
    this.kind = kind;
    this.bytes = bytes;
  }

  get atEnd(): boolean {
    return this.offset >= this.bytes.length;
  }

  word(): bigint {
    this.offset += 8;
    return this.bytes.readBigUInt64LE(this.offset - 8);
  }

  number(): number {
    this.offset += 8;
    return this.bytes.readUInt32LE(this.offset - 8) + this.bytes.readUInt32LE(this.offset - 4) * 2 ** 32;
  }

  /** All that is left, as the low and the high half of each word. */
  restInHalves(): Uint32Array {
    const rest = this.bytes.subarray(this.offset);
    this.offset = this.bytes.length;
    const aligned = rest.byteOffset % 4 ? new Uint8Array(rest) : rest;
    return new Uint32Array(aligned.buffer, aligned.byteOffset, aligned.length / 4);
  }

  flag(): boolean {
    return this.number() !== 0;
  }

  text(): string {
    const length = this.number();
    const start = this.offset;
    this.offset += Math.ceil(length / 8) * 8;
    return this.bytes.toString('utf8', start, start + length);
  }
}

/** Puts frames together from the pieces in which they arrive. */
export class FrameReader {
  private unread: Buffer = Buffer.alloc(0);
  private pieces: Buffer[] = [];

  /** The frames that `chunk` completes, or nothing if it is not the runner speaking. */
  push(chunk: Buffer): Frame[] | undefined {
    const frames: Frame[] = [];
    let data = this.unread.length ? Buffer.concat([this.unread, chunk]) : chunk;
    while (data.length >= PIECE_HEADER_BYTES) {
      if (data.readUInt32LE(0) !== PIECE_MAGIC || data.readUInt32LE(8) > MAX_PIECE_WORDS) return undefined;
      const end = PIECE_HEADER_BYTES + 8 * data.readUInt32LE(8);
      if (data.length < end) break;
      this.pieces.push(data.subarray(PIECE_HEADER_BYTES, end));
      if (data.readUInt32LE(12))
        frames.push(new Frame(data.readUInt32LE(4), Buffer.concat(this.pieces.splice(0))));
      data = data.subarray(end);
    }
    this.unread = data;
    return frames;
  }
}
