/** Shapes that many workloads share. */
import type { Random } from '../src/support/random.ts';
import type { Block, TapeThread } from '../src/tape/builder.ts';

export const MILLION = 1_000_000;

export const times = <T>(count: number, make: (index: number) => T): T[] =>
  Array.from({ length: count }, (_, i) => make(i));

export function freeAll(thread: TapeThread, blocks: Iterable<Block>): void {
  for (const block of blocks) thread.free(block);
}

/** Allocates until the blocks add up to `bytes`. */
export function allocateBytes(thread: TapeThread, bytes: number, nextSize: () => number): Block[] {
  const blocks: Block[] = [];
  for (let total = 0; total < bytes; ) {
    const size = nextSize();
    blocks.push(thread.malloc(size));
    total += size;
  }
  return blocks;
}

/** Frees a random one of `live` and allocates another in its place, for `ops` calls. */
export function replaceAtRandom(
  thread: TapeThread,
  live: Block[],
  random: Random,
  ops: number,
  allocate: () => Block,
): void {
  for (let done = 0; done < ops; done += 2) {
    const victim = random.int(0, live.length - 1);
    thread.free(live[victim] as Block);
    live[victim] = allocate();
  }
}

/** Builds a live set, churns it, and frees it, in `ops` calls in all. */
export function churn(
  thread: TapeThread,
  random: Random,
  { ops, live }: { ops: number; live: number },
  allocate: () => Block,
): void {
  const blocks = times(live, allocate);
  replaceAtRandom(thread, blocks, random, ops - 2 * live, allocate);
  freeAll(thread, blocks);
}
