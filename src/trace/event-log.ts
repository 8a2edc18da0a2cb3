import { InputError } from '../support/errors.ts';
import { formatBytes, formatCount } from '../support/units.ts';
import { LIMITS } from './limits.ts';
import { Kind, type Trace } from './trace.ts';

function enlarged<T extends Uint8Array | Uint32Array | Float64Array>(column: T, length: number): T {
  const larger = new (column.constructor as new (length: number) => T)(length);
  larger.set(column);
  return larger;
}

/** Collects the events of a trace, keeps its totals and holds it to the limits. */
export class EventLog {
  calls = 0;
  threads = 0;
  blocks = 0;
  private length = 0;
  private liveBytes = 0;
  private peakLiveBytes = 0;
  private kind: Uint8Array;
  private thread: Uint32Array;
  private block: Uint32Array;
  private size: Float64Array;
  private alignmentLog2: Uint8Array;
  private blockBytes = new Float64Array(0);
  private settledRows = 0;
  /** Bytes asked for since the last `settle`. */
  private unsettledBytes = 0;

  constructor(expectedEvents = 64) {
    const capacity = Math.max(1, expectedEvents);
    this.kind = new Uint8Array(capacity);
    this.thread = new Uint32Array(capacity);
    this.block = new Uint32Array(capacity);
    this.size = new Float64Array(capacity);
    this.alignmentLog2 = new Uint8Array(capacity);
  }

  /** Returns the new thread's number. */
  startThread(): number {
    if (this.threads === LIMITS.threads) {
      throw new InputError(`more threads than the limit of ${formatCount(LIMITS.threads)}`);
    }
    return this.threads++;
  }

  endThread(thread: number): void {
    this.append(Kind.threadEnd, thread, 0, 0);
  }

  /** Returns the new block's number. */
  allocate(kind: number, thread: number, size: number, alignmentLog2: number): number {
    if (alignmentLog2 > 0 && 2 ** alignmentLog2 > LIMITS.alignmentBytes) {
      throw new InputError(`an alignment is over the limit of ${formatBytes(LIMITS.alignmentBytes)}`);
    }
    const block = this.blocks++;
    this.append(kind, thread, block, size);
    this.alignmentLog2[this.length - 1] = alignmentLog2;
    return block;
  }

  realloc(thread: number, block: number, size: number): void {
    this.append(Kind.realloc, thread, block, size);
  }

  free(thread: number, block: number): void {
    this.append(Kind.free, thread, block, 0);
  }

  finish(facts: Pick<Trace, 'format' | 'origin' | 'repairs'>): Trace {
    this.settle();
    const { calls, threads, blocks, peakLiveBytes, length } = this;
    const events = {
      length,
      kind: this.kind.subarray(0, length),
      thread: this.thread.subarray(0, length),
      block: this.block.subarray(0, length),
      size: this.size.subarray(0, length),
      alignmentLog2: this.alignmentLog2.subarray(0, length),
    };
    return { ...facts, calls, threads, blocks, peakLiveBytes, finalLiveBytes: this.liveBytes, events };
  }

  /**
   * Brings live bytes, and the sizes of frees, up to date. Call by call, each free would wait for a cache miss;
   * in one loop with no branch to mispredict, the misses overlap.
   */
  private settle(): void {
    if (this.blockBytes.length < this.blocks) this.blockBytes = enlarged(this.blockBytes, 2 * this.blocks);
    const { kind, block, size, blockBytes, length } = this;
    let { liveBytes, peakLiveBytes } = this;
    for (let row = this.settledRows; row < length; row++) {
      if (kind[row] === Kind.threadEnd) continue;
      const before = blockBytes[block[row] as number] as number;
      const after = size[row] as number;
      blockBytes[block[row] as number] = after;
      size[row] = after + before * Number(kind[row] === Kind.free);
      liveBytes += after - before;
      peakLiveBytes = Math.max(peakLiveBytes, liveBytes);
    }
    if (peakLiveBytes > LIMITS.liveBytes) {
      throw new InputError(`the live blocks are over the limit of ${formatBytes(LIMITS.liveBytes)}`);
    }
    this.liveBytes = liveBytes;
    this.peakLiveBytes = peakLiveBytes;
    this.settledRows = length;
    this.unsettledBytes = 0;
  }

  private append(kind: number, thread: number, block: number, size: number): void {
    if (kind !== Kind.threadEnd && ++this.calls > LIMITS.calls) {
      throw new InputError(`more calls than the limit of ${formatCount(LIMITS.calls)}`);
    }
    if (!(size <= LIMITS.blockBytes)) {
      throw new InputError(`a block is over the limit of ${formatBytes(LIMITS.blockBytes)}`);
    }
    if (this.length === this.kind.length) this.grow();
    const row = this.length++;
    this.kind[row] = kind;
    this.thread[row] = thread;
    this.block[row] = block;
    this.size[row] = size;
    this.unsettledBytes += size;
    if (this.liveBytes + this.unsettledBytes > LIMITS.liveBytes) this.settle();
  }

  private grow(): void {
    // Pages cost nothing until they are touched, and every copy touches them.
    const capacity = 4 * this.length;
    this.kind = enlarged(this.kind, capacity);
    this.thread = enlarged(this.thread, capacity);
    this.block = enlarged(this.block, capacity);
    this.size = enlarged(this.size, capacity);
    this.alignmentLog2 = enlarged(this.alignmentLog2, capacity);
  }
}
