/**
 * The binary form of a tape, as `src/runner/c/tape.h` reads it.
 *
 * An op is two 32-bit words: `target << 8 | kind`, then an argument. Calls have a slot as their target and the low
 * half of a size as their argument. Anything unusual about a call (size 0, 4 GiB or more, an alignment) goes in a
 * `detail` op before it, so that the common calls need no test for it.
 */
export const OP = {
  end: 0,
  malloc: 1,
  free: 2,
  calloc: 3,
  realloc: 4,
  aligned: 5,
  /** Target: log2 of the alignment. Argument: the high half of the size. */
  detail: 6,
  /** Argument: how many posts this thread has now made. */
  post: 7,
  /** Target: a thread. Argument: the post of that thread to wait for. */
  wait: 8,
  spawn: 9,
  join: 10,
  /** Writes to a block's first byte, argument times. */
  scribble: 11,
  validate: 12,
  checkpoint: 13,
  /** Stores in the target's block the address of the argument's. This and `walk` are for the throughput pass alone. */
  link: 14,
  /** Follows links from the target's block, argument times. */
  walk: 15,
  /** Changes every size of the tape, for this play. */
  vary: 16,
  // The rest are for the check pass alone.
  /** Target: a turn to wait for. Argument: a thread << 20, and a turn that it must have come to. */
  turn: 17,
  /** Target: a thread that is about to start, and will take turns. */
  seat: 18,
  /** Holds the thread, in this turn, at the argument's address until the target's turn. */
  hold: 19,
  leave: 20,
  /** Moves the clock on by argument milliseconds. */
  pause: 21,
  fork: 22,
  /** Argument: which of the next call's system calls to refuse. */
  refuse: 23,
  /** From here on, NULL is no finding. */
  overfill: 24,
  /** Argument: the one of `WAYS` by which to make the next call. */
  way: 25,
  /** Asks for 2^target bytes plus the signed argument, and frees what it gets. */
  attempt: 26,
  /** From here on, `usable_size` is not called. */
  unmeasure: 27,
} as const;

/** The functions by which a call can be made, in the order of `runner/c/ways.h`. */
export const WAYS = [
  'plain',
  'posix_memalign',
  'aligned_alloc',
  'free_sized',
  'free_aligned_sized',
  'new',
  'new[]',
  'delete',
  'delete[]',
  'sized delete',
  'sized delete[]',
] as const;
export type Way = (typeof WAYS)[number];

export const CALL_KINDS = ['malloc', 'free', 'calloc', 'realloc', 'aligned'] as const;
export type CallKind = (typeof CALL_KINDS)[number];

export const TURN_BITS = 20;
export const MAX_SLOTS = 2 ** 24;
export const MAX_THREADS = 2 ** 16;

/** A workload compiled to one op stream for each thread. Every allocator gets the same bytes. */
export interface Tape {
  /** Thread 0 is the process's main thread. Each stream closes with `end`. */
  readonly streams: readonly Uint32Array[];
  /** Frees what the streams leave live, so that a process can play them again. */
  readonly cleanup: Uint32Array;
  readonly slots: number;
  /** Allocator calls in the streams. */
  readonly calls: number;
  /** The most threads at one time that have made a call and not been joined. */
  readonly concurrency: number;
  /** How often one thread waits for another. */
  readonly waits: number;
  /** The sum of the requests that an allocator may well take straight to the kernel. */
  readonly largeBytes: number;
  /** The widest that a call asks for, or 1. */
  readonly widestAlignment: number;
  /** Whether it writes addresses into its blocks. */
  readonly walks: boolean;
  /** Whether a call has a size of 0. */
  readonly asksForNothing: boolean;
  readonly uses: ReadonlySet<CallKind>;
  /** In the order that the tape was written; threads may interleave otherwise. */
  readonly liveBytes: { readonly peak: number; readonly final: number };
}

export const kindAt = (stream: Uint32Array, position: number): number => (stream[2 * position] ?? 0) & 0xff;
export const isCall = (kind: number): boolean => kind >= OP.malloc && kind <= OP.aligned;

/** The file that the runner maps: thread, slot and call counts, where each stream starts, then the streams. */
export function encodeTape(tape: Tape): Uint32Array[] {
  const streams = [...tape.streams, tape.cleanup];
  const header = new Uint32Array(2 * (3 + streams.length));
  header.set([tape.streams.length, 0, tape.slots, 0, tape.calls, 0]);
  let start = 0;
  streams.forEach((stream, index) => {
    header[2 * (3 + index)] = start;
    start += stream.length / 2;
  });
  return [header, ...streams];
}
