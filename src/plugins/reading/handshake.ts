/** A few calls that test what heapbench has assumed of an allocator, before any case is held against it. */
import { totalmem } from 'node:os';
import { readElf } from '../../native/elf.ts';
import { AllocatorFailure } from '../../runner/failures/failure.ts';
import type { Plugin } from '../../runner/plugin.ts';
import type { Heap } from '../../runner/probes/heap.ts';
import { TapeFile } from '../../runner/protocol/tape-file.ts';
import { type Runner, withRunner } from '../../runner/runner.ts';
import { alignmentOf, C_ALIGNMENT } from '../../runner/traits.ts';
import { sum } from '../../stats/ratio.ts';
import { GiB, KiB, MiB } from '../../support/units.ts';
import { buildTape } from '../../tape/builder.ts';
import { linkerComplaint } from './loading.ts';

/** What went wrong. */
export interface Trouble {
  readonly trouble: string;
  /** `loading` is the linker's complaint, `refusal` a first call that gave NULL, and `first-call` one that ended otherwise. */
  readonly at: 'loading' | 'start-up' | 'refusal' | 'first-call' | 'later';
}

export interface Observed {
  /** The least that a block had. */
  readonly alignment: number;
  /** Its blocks lie among its own variables. */
  readonly isInOwnImage: boolean;
}

/** Starting may take a while, but no later call of the handshake should. */
const STALL_MS = { start: 5000, later: 500 };
/** Odd sizes show an allocator that doesn't round. Together they fit the smallest heaps. */
const SIZES = [16, 17, 24, 33, 20, 100, 41, 57, 250, 19, 72, 29];
const FILLING = { mostBytes: GiB, mostCalls: 4000, mostRssBytes: 128 * MiB, growth: 1 / 8, leastSize: 16 };
const CONTENTION = { threads: 4, calls: 120_000, live: 8, tries: 3, budgetMs: 500 };

/** Gives the allocator's failure as a value. */
function attempt<T>(
  plugin: Plugin,
  stallMs: number,
  use: (runner: Runner) => Promise<T>,
  tapeFile?: TapeFile,
): Promise<T | AllocatorFailure> {
  return withRunner(plugin, { limits: { stallMs, capBytes: totalmem() / 2 }, tapeFile }, use).catch(
    (error: unknown) => (error instanceof AllocatorFailure ? error : Promise.reject(error)),
  );
}

function isInImage(heap: Heap, address: bigint, library = ''): boolean {
  const start = heap.mappings().find(({ name }) => name === library)?.start;
  return (
    start !== undefined && address >= start && address < start + BigInt(readElf(library)?.imageBytes ?? 0)
  );
}

/** Frees every other block, oldest first, which a stack of blocks can't bear, and takes more. */
async function useBlocks(heap: Heap, seen: bigint[]): Promise<string | undefined> {
  const live = new Map<number, { address: bigint; size: number }>();
  const take = async (firstSeed: number): Promise<string | undefined> => {
    for (const [index, size] of SIZES.entries()) {
      const address = await heap.malloc(size);
      if (!address) return `malloc(${size}) returned NULL`;
      seen.push(address);
      await heap.paint(address, size, firstSeed + index);
      live.set(firstSeed + index, { address, size });
    }
    for (const [seed, { address, size }] of live)
      if (await heap.findUnpainted(address, size, seed))
        return `a live block of ${size} bytes was overwritten${firstSeed > 1 ? ', after older ones were freed' : ''}`;
    return undefined;
  };
  const trouble = await take(1);
  if (trouble) return trouble;
  for (const [seed, { address }] of [...live].filter((_, index) => index % 2 === 0)) {
    await heap.free(address);
    live.delete(seed);
  }
  return take(1 + SIZES.length);
}

/** A pool of equal blocks is made with their size, where a heap is made with its own. */
function takesSizeForBlock(addresses: readonly bigint[], { contract }: Plugin): string | undefined {
  const sorted = [...new Set(addresses.map(Number))].sort((a, b) => a - b);
  const leastGap = Math.min(...sorted.slice(1).map((address, index) => address - (sorted[index] as number)));
  return leastGap >= (contract?.heapBytes ?? Number.NaN)
    ? 'each block took the size that was meant for the whole heap'
    : undefined;
}

function beforeFirstBlock(outcome: string | AllocatorFailure): Trouble {
  if (typeof outcome === 'string') return { at: 'refusal', trouble: outcome };
  const complaint = linkerComplaint(outcome);
  if (complaint) return { at: 'loading', trouble: complaint };
  const { rule, call } = outcome.failure;
  return { at: rule === 'init' || call === 'init' ? 'start-up' : 'first-call', trouble: outcome.message };
}

export async function shakeHands(plugin: Plugin): Promise<Partial<Observed & Trouble>> {
  const seen: bigint[] = [];
  let isInOwnImage: boolean | undefined;
  const outcome = await attempt(plugin, STALL_MS.start, async ({ heap }) => {
    const first = await heap.malloc(16);
    if (!first) return 'malloc(16) returned NULL';
    await heap.paint(first, 16, 0);
    seen.push(first);
    isInOwnImage = isInImage(heap, first, plugin.load.library);
    return (await useBlocks(heap, seen)) ?? takesSizeForBlock(seen, plugin);
  });
  const observed = seen.length > 0 && {
    isInOwnImage,
    alignment: Math.min(C_ALIGNMENT, ...seen.map(alignmentOf)),
  };
  if (outcome === undefined) return { ...observed };
  if (!observed) return beforeFirstBlock(outcome);
  return { ...observed, at: 'later', trouble: typeof outcome === 'string' ? outcome : outcome.message };
}

/** The size of its heap, if that runs out while the machine has more to give. No block is touched. */
export async function fixedHeapBytes(plugin: Plugin): Promise<number | undefined> {
  const outcome = await attempt(plugin, STALL_MS.later, async ({ heap }) => {
    const blocks: { address: number; size: number }[] = [];
    let [taken, ceiling] = [0, Number.POSITIVE_INFINITY];
    for (let calls = 0; ceiling >= FILLING.leastSize; calls++) {
      const size = Math.floor(Math.min(ceiling, Math.max(KiB, taken * FILLING.growth)));
      const isCostly = size > MiB && heap.rssBytes() > FILLING.mostRssBytes;
      if (calls === FILLING.mostCalls || taken > FILLING.mostBytes || isCostly) return undefined;
      const address = Number(await heap.malloc(size));
      if (address) blocks.push({ address, size });
      if (address) taken += size;
      else ceiling = size / 2;
    }
    const span =
      Math.max(...blocks.map(({ address, size }) => address + size)) -
      Math.min(...blocks.map(({ address }) => address));
    // A wider span is of several regions, with others' memory between them.
    return KiB * Math.ceil((span <= 4 * taken ? span : sum(blocks.map(({ size }) => size))) / KiB);
  });
  return typeof outcome === 'number' && outcome > 0 ? outcome : undefined;
}

/** Whether threads can use it at once, as far as a moment of that shows. */
export async function bearsContention(plugin: Plugin): Promise<boolean> {
  const tape = buildTape((main) => {
    for (const thread of Array.from({ length: CONTENTION.threads }, () => main.spawn())) {
      const blocks = Array.from({ length: CONTENTION.live }, () => thread.malloc(48));
      for (let call = 0; call < CONTENTION.calls; call += 2) {
        thread.free(blocks.shift() as number);
        blocks.push(thread.malloc(48));
      }
    }
  });
  const file = new TapeFile(tape);
  try {
    for (let tries = 0; tries < CONTENTION.tries; tries++) {
      const play = (runner: Runner) => runner.play('check', { budgetMs: CONTENTION.budgetMs });
      const outcome = await attempt(plugin, STALL_MS.start, play, file);
      if (outcome instanceof AllocatorFailure) return outcome.status === 'warn';
    }
    return true;
  } finally {
    file.close();
  }
}
