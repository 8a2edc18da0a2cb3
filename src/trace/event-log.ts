import { InputError } from '../support/errors.ts';
import { formatBytes, formatCount } from '../support/units.ts';
import { LIMITS } from './limits.ts';
import { Kind, type Trace } from './trace.ts';

/** Fourfold, since pages cost nothing until they are touched and every copy touches them. */
function enlarged<T extends Uint8Array | Uint32Array | Float64Array>(column: T): T {
  const larger = new (column.constructor as new (length: number) => T)(column.length * 4);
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
  private blockBytes = new Float64Array(64);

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
    if (block === this.blockBytes.length) this.blockBytes = enlarged(this.blockBytes);
    this.resize(block, size);
    this.append(kind, thread, block, size);
    this.alignmentLog2[this.length - 1] = alignmentLog2;
    return block;
  }

  realloc(thread: number, block: number, size: number): void {
    this.resize(block, size);
    this.append(Kind.realloc, thread, block, size);
  }

  free(thread: number, block: number): void {
    this.append(Kind.free, thread, block, this.blockBytes[block] as number);
    this.resize(block, 0);
  }

  finish(facts: Pick<Trace, 'format' | 'origin' | 'repairs'>): Trace {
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

  private resize(block: number, size: number): void {
    if (!(size <= LIMITS.blockBytes)) {
      throw new InputError(`a block is over the limit of ${formatBytes(LIMITS.blockBytes)}`);
    }
    this.liveBytes += size - (this.blockBytes[block] as number);
    this.blockBytes[block] = size;
    if (this.liveBytes <= this.peakLiveBytes) return;
    this.peakLiveBytes = this.liveBytes;
    if (this.liveBytes > LIMITS.liveBytes) {
      throw new InputError(`the live blocks are over the limit of ${formatBytes(LIMITS.liveBytes)}`);
    }
  }

  private append(kind: number, thread: number, block: number, size: number): void {
    if (kind !== Kind.threadEnd && ++this.calls > LIMITS.calls) {
      throw new InputError(`more calls than the limit of ${formatCount(LIMITS.calls)}`);
    }
    if (this.length === this.kind.length) this.grow();
    const row = this.length++;
    this.kind[row] = kind;
    this.thread[row] = thread;
    this.block[row] = block;
    this.size[row] = size;
  }

  private grow(): void {
    this.kind = enlarged(this.kind);
    this.thread = enlarged(this.thread);
    this.block = enlarged(this.block);
    this.size = enlarged(this.size);
    this.alignmentLog2 = enlarged(this.alignmentLog2);
  }
}
