/** Serves a probe: calls made one by one, and looks at memory. */

import { OP } from '../../tape/format.ts';
import { FRAME, OFFSET_ZERO, ROW_KINDS, type RowKind } from '../protocol/protocol.ts';
import { addon, BEAT, ROW, readMismatch, seedOfByte, status } from './addon.ts';
import { readWords, sendWords, trouble } from './channel.ts';
import type { Offset } from './define-allocator.ts';
import { addressOf, NONE, type UserHeap } from './heap.ts';

const NO_MISMATCH = 2n ** 64n - 1n;
const ENOMEM = 12;
const EINVAL = 22;
const LEAST_STAND_IN_BYTES = 2 ** 30;

type Answer = readonly [value: number | bigint, extra?: number];

const offsetAt = (address: number): number => (address === 0 ? NONE : address - OFFSET_ZERO);

export class RowServer {
  private readonly heap: UserHeap;
  /** Takes a probe's reads and writes where the memory can't, so that blocks that overlap still spoil each other. */
  private standIn: DataView | undefined;

  constructor(heap: UserHeap) {
    this.heap = heap;
  }

  serve(thread: number, count: number): void {
    const rows = readWords(4 * count);
    if (thread !== 0) trouble('it cannot be called from another thread', 'it is JavaScript');
    const answers = new BigUint64Array(2 * count);
    for (let row = 0; row < count; row++) {
      status[ROW] = row;
      status[BEAT] = (status[BEAT] as number) + 1;
      const at = 4 * row;
      const kind = ROW_KINDS[Number(rows[at])] as RowKind;
      const [value, extra] = this.answer(
        kind,
        Number(rows[at + 1]),
        Number(rows[at + 2]),
        rows[at + 3] ?? 0n,
      );
      answers[2 * row] = BigInt(value);
      if (extra) answers[2 * row + 1] = BigInt(extra);
    }
    sendWords(FRAME.reply, answers);
  }

  private answer(kind: RowKind, a: number, b: number, c: bigint): Answer {
    const { heap } = this;
    switch (kind) {
      case 'malloc':
        return this.block(heap.call(OP.malloc, NONE, a, 0), a);
      case 'free':
        heap.call(OP.free, offsetAt(a), 0, 0);
        return [0];
      case 'realloc':
        return this.block(heap.call(OP.realloc, offsetAt(a), b, 0), b);
      case 'calloc':
        return this.block(heap.allocator.calloc(a, b), a * b);
      case 'memalign':
        return a > 0 && (BigInt(a) & (BigInt(a) - 1n)) === 0n
          ? this.block(heap.call(OP.aligned, NONE, b, a), b)
          : [0, EINVAL];
      case 'usable_size':
        return [heap.usableSize(offsetAt(a))];
      case 'validate_heap':
        return [Number(heap.validate())];
      case 'spareMemory':
        return [0];
      case 'read':
      case 'write':
      case 'fill':
      case 'findUnfilled':
      case 'paint':
      case 'findUnpainted':
        return this.access(kind, a - OFFSET_ZERO, b, c);
      default:
        return trouble('it is JavaScript, and the case needs a native process', kind);
    }
  }

  /** JavaScript has no `errno`, so a refusal is given the one that C would set. */
  private block(returned: Offset, size: number): Answer {
    this.heap.memory.refresh();
    const offset = this.heap.offsetOf(returned, size);
    return [addressOf(offset), offset === NONE ? ENOMEM : 0];
  }

  private viewOf(offset: number, bytes: number): DataView {
    const { memory } = this.heap;
    memory.refresh();
    this.heap.requireWithin(offset, bytes);
    if (memory.touchable) return memory.view;
    try {
      this.standIn ??= new DataView(new ArrayBuffer(Math.max(memory.byteLength, LEAST_STAND_IN_BYTES)));
      if (offset + bytes <= this.standIn.byteLength) return this.standIn;
    } catch {
      // The machine won't promise that much.
    }
    return trouble('the case reads and writes blocks', 'this memory is too large to stand in for');
  }

  private access(kind: RowKind, offset: number, bytes: number, operand: bigint): Answer {
    const view = this.viewOf(offset, bytes);
    const low = Number(BigInt.asUintN(32, operand));
    if (kind === 'findUnfilled' || kind === 'findUnpainted') {
      const seed = kind === 'findUnpainted' ? low : seedOfByte(low & 0xff);
      const mismatch = addon.findMismatch(view, offset, 0, bytes, seed);
      if (mismatch === undefined) return [NO_MISMATCH];
      const { offset: at, expected, found } = readMismatch(view, offset, mismatch);
      return [at, (expected << 8) | found];
    }
    const range = new Uint8Array(view.buffer, view.byteOffset + offset, bytes);
    const word = BigUint64Array.of(kind === 'write' ? operand : 0n);
    if (kind === 'read') new Uint8Array(word.buffer).set(range);
    else if (kind === 'write') range.set(new Uint8Array(word.buffer, 0, bytes));
    else if (kind === 'fill') range.fill(low);
    else addon.paint(view, offset, 0, bytes, low);
    return [word[0] ?? 0n];
  }
}
