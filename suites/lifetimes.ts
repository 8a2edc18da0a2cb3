import type { Random } from '../src/support/random.ts';
import type { Block, TapeThread } from '../src/tape/builder.ts';
import { freeAll } from './patterns.ts';

export interface LifetimeMix {
  readonly allocations: number;
  readonly size: () => number;
  /** Shares add up to 1. Each lifetime is exponential, counted in later allocations. */
  readonly lifetimes: readonly { readonly share: number; readonly meanAllocations: number }[];
}

const CHECKPOINTS = 4;

/** Allocates blocks that each draw a lifetime, and frees each when its time comes. Those that outlast the tape stay. */
export function mixLifetimes(
  thread: TapeThread,
  random: Random,
  { allocations, size, lifetimes }: LifetimeMix,
): void {
  const dying = new Map<number, Block[]>();
  for (let now = 1; now <= allocations; now++) {
    freeAll(thread, dying.get(now) ?? []);
    dying.delete(now);
    let draw = random.next();
    const kind = lifetimes.find(({ share }) => {
      draw -= share;
      return draw < 0;
    });
    const death = now + 1 + Math.floor(-Math.log(1 - random.next()) * (kind?.meanAllocations ?? 0));
    dying.set(death, [...(dying.get(death) ?? []), thread.malloc(size())]);
    if (now % Math.floor(allocations / CHECKPOINTS) === 0) thread.checkpoint();
  }
}
