/** Cuts a workload down to what a small heap can hold. */
import { Random } from '../support/random.ts';
import type { Block, TapeThread } from './builder.ts';

export interface Fit {
  /** The most that may be live, counting each block's likely overhead. */
  readonly mostBytes: number;
  /** The share of the blocks to keep, which keeps the workload's shape over time. */
  readonly share: number;
  /** Ask for one byte in place of none. */
  readonly avoidsZero: boolean;
  /** What is freed goes on taking room. */
  readonly keepsFreed?: boolean;
}

/** A header, a footer and rounding. */
const OVERHEAD_BYTES = 32;
const LEFT_OUT: Block = -1;

export const footprintOf = (liveBytes: number, blocks = 1): number => liveBytes + OVERHEAD_BYTES * blocks;

/** Rounding to powers of two may double what is live, and holes may double that. A heap with no fixed size has no limit. */
export const roomIn = (heapBytes = Number.POSITIVE_INFINITY): number => heapBytes / 4;

/** A thread that leaves out the blocks which don't fit, and every later call on them. */
export function fitted(main: TapeThread, { mostBytes, share, avoidsZero, keepsFreed }: Fit): TapeThread {
  const random = new Random(1, 'fit');
  const footprints = new Map<Block, number>();
  const inner = new Map<TapeThread, TapeThread>();
  let liveBytes = 0;
  const asked = (size: number): number => (avoidsZero && size === 0 ? 1 : size);
  const roomFrom = (block: Block): number => (keepsFreed ? 0 : (footprints.get(block) ?? 0));
  const admit = (bytes: number, call: () => Block): Block => {
    if (liveBytes + bytes > mostBytes) return LEFT_OUT;
    const block = call();
    liveBytes += bytes - roomFrom(block);
    footprints.set(block, bytes);
    return block;
  };
  const allocate = (bytes: number, call: () => Block): Block =>
    share >= 1 || random.chance(share) ? admit(footprintOf(bytes), call) : LEFT_OUT;

  const around = (thread: TapeThread): TapeThread => {
    const outer: TapeThread = {
      malloc: (size) => allocate(size, () => thread.malloc(asked(size))),
      calloc: (size) => allocate(size, () => thread.calloc(asked(size))),
      aligned: (alignment, size) => allocate(size + alignment, () => thread.aligned(alignment, asked(size))),
      realloc(block, size) {
        if (footprints.has(block)) admit(footprintOf(size), () => thread.realloc(block, asked(size)));
        return block;
      },
      free(block) {
        if (!footprints.has(block)) return;
        thread.free(block);
        liveBytes -= roomFrom(block);
        footprints.delete(block);
      },
      scribble: (block, times) => footprints.has(block) && thread.scribble(block, times),
      walk: (blocks, laps) =>
        thread.walk(
          blocks.filter((block) => footprints.has(block)),
          laps,
        ),
      validate: () => thread.validate(),
      checkpoint: () => thread.checkpoint(),
      spawn: () => around(thread.spawn()),
      join: (other) => thread.join(inner.get(other) ?? other),
      mark: () => thread.mark(),
      waitFor: (mark) => thread.waitFor(mark),
    };
    inner.set(outer, thread);
    return outer;
  };
  return around(main);
}
