import { STATUS } from '../protocol/protocol.ts';

/** What `addon.c` exports. */
interface Addon {
  /** The status file, which the driver reads even after this process is killed. */
  readonly status: ArrayBuffer;
  readonly pageBytes: number;
  startTimer(): void;
  /** Ticks since `startTimer`. */
  readTimer(): number;
  nsPerTick(): number;
  residentBytes(view: DataView): number;
  /** Fills bytes `from` (a multiple of 8) to `to` of the block at offset `block` with the pattern of `seed`. */
  paint(view: DataView, block: number, from: number, to: number, seed: number): void;
  /** The first byte that differs from that pattern, if any does: 256 times its offset, plus what it should be. */
  findMismatch(view: DataView, block: number, from: number, to: number, seed: number): number | undefined;
}

const loaded = { exports: {} as Addon };
process.dlopen(loaded, process.argv[2] ?? '');
export const addon = loaded.exports;

/** The seed whose pattern is one byte, repeated. */
export const seedOfByte = (byte: number): number => -1 - byte;

export function readMismatch(view: DataView, block: number, mismatch: number) {
  const offset = Math.floor(mismatch / 256);
  return { offset, expected: mismatch % 256, found: view.getUint8(block + offset) };
}

export const status = new Int32Array(addon.status);
export const STOP = STATUS.stop / 4;
export const ROW = STATUS.row / 4;
export const BEAT = STATUS.beat / 4;

/** Where a thread's op, first op and stage are in `status`. The driver takes the ops for addresses, and 0 for none. */
export function threadFields(thread: number): { op: number; firstOp: number; stage: number } {
  const op = (STATUS.threads + thread * STATUS.threadBytes) / 4;
  return { op, firstOp: op + 2, stage: op + 4 };
}
