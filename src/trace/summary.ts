import type { Repairs } from './repairs.ts';
import { Kind, type Origin, type Trace } from './trace.ts';

/** How many values lie from `min` to `max`, both included. */
export interface Bucket {
  min: number;
  max: number;
  count: number;
}

/** What `trace info --json` prints. */
export interface TraceSummary {
  format: string;
  calls: number;
  threads: number;
  peakLiveBytes: number;
  finalLiveBytes: number;
  origin: Origin;
  callsByKind: Record<Exclude<keyof typeof Kind, 'threadEnd'>, number>;
  /** Frees by a thread other than the one that last allocated or reallocated the block. */
  crossThreadFrees: number;
  neverFreedBlocks: number;
  /** Of every allocation and realloc. */
  sizesBytes: Bucket[];
  /** Calls, by any thread, from a block's allocation to its free. */
  lifetimesCalls: Bucket[];
  repairs: Repairs;
}

/** Buckets that each reach `step` times as far as the one before. */
class Distribution {
  private readonly buckets: Bucket[];
  private readonly step: number;

  constructor(min: number, max: number, step: number) {
    this.buckets = [{ min, max, count: 0 }];
    this.step = step;
  }

  add(value: number): void {
    const { buckets } = this;
    let bucket = buckets[0] as Bucket;
    for (let index = 1; value > bucket.max; index++) {
      if (index === buckets.length)
        buckets.push({ min: bucket.max + 1, max: bucket.max * this.step, count: 0 });
      bucket = buckets[index] as Bucket;
    }
    bucket.count++;
  }

  /** From the first bucket that has anything to the last. */
  occupied(): Bucket[] {
    const first = this.buckets.findIndex(({ count }) => count > 0);
    return first < 0 ? [] : this.buckets.slice(first);
  }
}

export function summarise(trace: Trace): TraceSummary {
  const { format, calls, threads, peakLiveBytes, finalLiveBytes, origin, repairs, events, blocks } = trace;
  const sizes = new Distribution(0, 8, 2);
  const lifetimes = new Distribution(1, 1, 10);
  // Each block's first call and last thread, side by side so that a free misses the cache once.
  const history = new Uint32Array(2 * blocks);
  const kindCounts = new Uint32Array(Kind.threadEnd);
  let crossThreadFrees = 0;
  for (let row = 0, call = 0; row < events.length; row++) {
    const kind = events.kind[row] as number;
    if (kind === Kind.threadEnd) continue;
    const birthAt = 2 * (events.block[row] as number);
    const ownerAt = birthAt + 1;
    const thread = events.thread[row] as number;
    call++;
    (kindCounts[kind] as number)++;
    if (kind === Kind.free) {
      lifetimes.add(call - (history[birthAt] as number));
      if (thread !== history[ownerAt]) crossThreadFrees++;
    } else {
      sizes.add(events.size[row] as number);
      if (kind !== Kind.realloc) history[birthAt] = call;
      history[ownerAt] = thread;
    }
  }
  const [malloc = 0, calloc = 0, realloc = 0, aligned = 0, free = 0] = kindCounts;
  return {
    format,
    calls,
    threads,
    peakLiveBytes,
    finalLiveBytes,
    origin,
    callsByKind: { malloc, calloc, realloc, aligned, free },
    crossThreadFrees,
    neverFreedBlocks: blocks - free,
    sizesBytes: sizes.occupied(),
    lifetimesCalls: lifetimes.occupied(),
    repairs,
  };
}
