import { InputError } from '../support/errors.ts';
import { formatCount, KiB } from '../support/units.ts';
import { CALL_KINDS, MAX_SLOTS, MAX_THREADS, OP, type Tape } from './format.ts';
import { OpStream } from './op-stream.ts';

/** A live block of a tape. It stays the same block through `realloc`. */
export type Block = number;

/** A point that one thread has reached, for another to wait for. */
export interface Mark {
  readonly thread: number;
  readonly position: number;
}

/**
 * One thread of a workload. Write the calls of all threads in any order in which they could happen. The threads
 * then run freely, except that one that uses another's block first waits for that thread's last call on it.
 */
export interface TapeThread {
  malloc(size: number): Block;
  /** `calloc(1, size)`. */
  calloc(size: number): Block;
  /** Through whichever of `memalign`, `posix_memalign` and `aligned_alloc` the allocator has. */
  aligned(alignment: number, size: number): Block;
  realloc(block: Block, size: number): Block;
  free(block: Block): void;
  /** Writes to the block over and over, as a program would. It is not an allocator call. */
  scribble(block: Block, times: number): void;
  /** Links blocks of 8 B or more into a ring, and goes round it. It is not an allocator call, and counts only in throughput. */
  walk(blocks: readonly Block[], laps: number): void;
  /** Has the check pass call `validate_heap`, if there is one. */
  validate(): void;
  /** Marks a moment worth a look. The memory pass reads RSS there, and maps the heap's pages at the worst one. */
  checkpoint(): void;
  /** Starts a thread here. It exits after its last call. */
  spawn(): TapeThread;
  /** Waits for a thread to exit. The main thread joins the rest at the end. */
  join(thread: TapeThread): void;
  mark(): Mark;
  /** One wait for a batch costs less than one for each block, and bounds how far a producer runs ahead. */
  waitFor(mark: Mark): void;
}

/** For heapbench's own tapes, which have ops that a workload can't write. */
export interface RawThread extends TapeThread {
  push(kind: number, target: number, argument: number): void;
  spawn(): RawThread;
}

/** Slots are dealt out a pair of cache lines at a time, so that threads don't share the lines. */
const SLOTS_PER_DEAL = 16;
/** glibc's threshold for giving a block a mapping of its own. */
const LARGE_BYTES = 128 * KiB;
const NOT_LIVE = -1;
const POINTER_BYTES = 8;

/** What the threads of one tape share. Arrays are indexed by slot. */
class Ledger {
  readonly threads: Thread[] = [];
  readonly sizes: number[] = [];
  readonly homes: number[] = [];
  readonly lastThreads: number[] = [];
  readonly lastPositions: number[] = [];
  usedKinds = 0;
  calls = 0;
  waits = 0;
  walks = false;
  asksForNothing = false;
  largeBytes = 0;
  widestAlignment = 1;
  liveBytes = 0;
  peakLiveBytes = 0;
  active = 0;
  concurrency = 1;

  thread(index: number | undefined): Thread {
    return this.threads[index ?? 0] as Thread;
  }

  deal(home: Thread): void {
    const first = this.sizes.length;
    if (first >= MAX_SLOTS)
      throw new InputError(`a workload can have at most ${formatCount(MAX_SLOTS)} blocks live`);
    for (let i = 0; i < SLOTS_PER_DEAL; i++) {
      this.sizes.push(NOT_LIVE);
      this.homes.push(home.index);
      this.lastThreads.push(home.index);
      this.lastPositions.push(0);
      home.spare.push(first + SLOTS_PER_DEAL - 1 - i);
    }
  }
}

class Thread implements RawThread {
  readonly index: number;
  readonly stream = new OpStream();
  readonly spare: number[] = [];
  joined = false;
  private readonly ledger: Ledger;
  /** This thread's slots that others freed, oldest first; usable once it has waited past the free anyway. */
  private readonly returned: number[] = [];
  private reclaimed = 0;
  /** How far each other thread is known to have got. */
  private readonly seen = new Map<number, number>();
  private readonly birth: Mark;
  private hasCalled = false;

  constructor(ledger: Ledger, birth: Mark) {
    this.ledger = ledger;
    this.index = ledger.threads.push(this) - 1;
    this.birth = birth;
    this.seen.set(birth.thread, birth.position);
  }

  malloc(size: number): Block {
    return this.place(OP.malloc, this.takeSlot(), size, 0);
  }

  calloc(size: number): Block {
    return this.place(OP.calloc, this.takeSlot(), size, 0);
  }

  aligned(alignment: number, size: number): Block {
    const shift = Math.round(Math.log2(alignment));
    if (alignment !== 2 ** shift || shift < 0 || shift > 52) {
      throw new InputError(`an alignment must be a power of two, not ${alignment}`);
    }
    this.ledger.widestAlignment = Math.max(this.ledger.widestAlignment, alignment);
    return this.place(OP.aligned, this.takeSlot(), size, shift);
  }

  realloc(block: Block, size: number): Block {
    this.ledger.liveBytes -= this.use(block);
    return this.place(OP.realloc, block, size, 0);
  }

  free(block: Block): void {
    const { ledger } = this;
    ledger.liveBytes -= this.use(block);
    ledger.sizes[block] = NOT_LIVE;
    this.call(OP.free, block, 0);
    const home = ledger.thread(ledger.homes[block]);
    (home === this ? this.spare : home.returned).push(block);
  }

  scribble(block: Block, times: number): void {
    if (this.use(block) === 0) return;
    this.push(OP.scribble, block, times);
    this.touch(block);
  }

  walk(blocks: readonly Block[], laps: number): void {
    const [first] = blocks;
    if (first === undefined) return;
    for (const block of blocks)
      if (this.use(block) < POINTER_BYTES)
        throw new InputError('a workload walks a block too small for a pointer');
    for (const [index, block] of blocks.entries()) this.push(OP.link, block, blocks[index + 1] ?? first);
    this.push(OP.walk, first, blocks.length * laps);
    for (const block of blocks) this.touch(block);
    this.ledger.walks = true;
  }

  validate(): void {
    this.push(OP.validate, 0, 0);
  }

  checkpoint(): void {
    this.push(OP.checkpoint, 0, 0);
  }

  spawn(): RawThread {
    const index = this.ledger.threads.length;
    if (index >= MAX_THREADS)
      throw new InputError(`a workload can have at most ${formatCount(MAX_THREADS)} threads`);
    this.push(OP.spawn, index, 0);
    return new Thread(this.ledger, this.mark());
  }

  join(thread: TapeThread): void {
    if (!(thread instanceof Thread) || thread === this || thread.index === 0 || thread.joined) {
      throw new InputError('a workload joins a thread that is itself, the main thread, or already joined');
    }
    this.waitFor(thread.birth);
    this.push(OP.join, thread.index, 0);
    this.seen.set(thread.index, Number.POSITIVE_INFINITY);
    thread.joined = true;
    if (thread.hasCalled) this.ledger.active--;
  }

  mark(): Mark {
    return { thread: this.index, position: this.stream.length };
  }

  waitFor({ thread, position }: Mark): void {
    if (this.hasSeen(thread, position)) return;
    this.stream.pushWait(thread, this.ledger.thread(thread).stream, position);
    this.seen.set(thread, position);
    this.ledger.waits++;
  }

  private hasSeen(thread: number, position: number): boolean {
    return thread === this.index || position <= (this.seen.get(thread) ?? 0);
  }

  private takeSlot(): number {
    const { ledger } = this;
    if (this.spare.length === 0) {
      const slot = this.returned[this.reclaimed];
      if (
        slot !== undefined &&
        this.hasSeen(ledger.lastThreads[slot] ?? 0, ledger.lastPositions[slot] ?? 0)
      ) {
        this.reclaimed++;
        return slot;
      }
      ledger.deal(this);
    }
    return this.spare.pop() as number;
  }

  /** Orders this thread after the block's last user, and gives the block's size. */
  private use(block: Block): number {
    const { ledger } = this;
    const size = ledger.sizes[block] ?? NOT_LIVE;
    if (size === NOT_LIVE) throw new InputError('a workload uses a block that is not live');
    const thread = ledger.lastThreads[block] ?? 0;
    if (thread !== this.index) this.waitFor({ thread, position: ledger.lastPositions[block] ?? 0 });
    return size;
  }

  private place(kind: number, slot: number, size: number, alignmentShift: number): Block {
    if (!Number.isSafeInteger(size) || size < 0) {
      throw new InputError(`a size must be a whole number of bytes, not ${size}`);
    }
    const { ledger } = this;
    if (size === 0 || size >= 2 ** 32 || kind === OP.aligned) {
      this.push(OP.detail, alignmentShift, Math.floor(size / 2 ** 32));
    }
    this.call(kind, slot, size);
    ledger.asksForNothing ||= size === 0;
    ledger.sizes[slot] = size;
    ledger.liveBytes += size;
    if (size >= LARGE_BYTES || alignmentShift >= Math.log2(LARGE_BYTES))
      ledger.largeBytes += Math.max(size, LARGE_BYTES);
    if (ledger.liveBytes > ledger.peakLiveBytes) ledger.peakLiveBytes = ledger.liveBytes;
    return slot;
  }

  private call(kind: number, slot: number, size: number): void {
    const { ledger } = this;
    this.push(kind, slot, size);
    this.touch(slot);
    ledger.calls++;
    ledger.usedKinds |= 1 << kind;
    if (this.hasCalled) return;
    this.hasCalled = true;
    ledger.concurrency = Math.max(ledger.concurrency, ++ledger.active);
  }

  push(kind: number, target: number, argument: number): void {
    if (this.joined) throw new InputError('a workload uses a thread after joining it');
    this.stream.push(kind, target, argument);
  }

  private touch(slot: number): void {
    this.ledger.lastThreads[slot] = this.index;
    this.ledger.lastPositions[slot] = this.stream.length;
  }
}

/** Compiles what `script` does, starting from the main thread, to a tape. */
export function buildTape(script: (main: RawThread) => void): Tape {
  const ledger = new Ledger();
  const main = new Thread(ledger, { thread: 0, position: 0 });
  script(main);
  for (const thread of ledger.threads.slice(1)) if (!thread.joined) main.join(thread);

  const cleanup = new OpStream();
  ledger.sizes.forEach((size, slot) => {
    if (size !== NOT_LIVE) cleanup.push(OP.free, slot, 0);
  });
  return {
    streams: ledger.threads.map((thread) => thread.stream.finish()),
    cleanup: cleanup.finish(),
    slots: ledger.sizes.length,
    calls: ledger.calls,
    concurrency: ledger.concurrency,
    waits: ledger.waits,
    walks: ledger.walks,
    asksForNothing: ledger.asksForNothing,
    largeBytes: ledger.largeBytes,
    widestAlignment: ledger.widestAlignment,
    uses: new Set(CALL_KINDS.filter((kind) => ledger.usedKinds & (1 << OP[kind]))),
    liveBytes: { peak: ledger.peakLiveBytes, final: ledger.liveBytes },
  };
}
