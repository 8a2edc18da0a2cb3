/** The driver's side of `c/slices.c`. */
import { type Frame, REQUEST } from './protocol.ts';

/** How a native runner's plays of a one-thread tape are cut into slices. One of the first two is 1. */
export interface SlicePlan {
  readonly slicesPerPlay: number;
  readonly playsPerSlice: number;
  /** So many come first, to warm the heap. */
  readonly untimedPlays: number;
  /** No timed play but the first is begun after this. */
  readonly mostMs: number;
  /** For the latency pass, which needs no more: the greatest `wideNs / chainNs` of a quiet core. */
  readonly mostCrowding?: number;
  /** Write to every page of each block, and not only to its first byte. This alone is for any tape. */
  readonly usesBlocks?: boolean;
}

/** The times of the two loops in `c/core.c`. */
export interface CoreReading {
  readonly wideNs: number;
  readonly chainNs: number;
}

export interface Slice {
  /** The time of its calls, without that for which something else had the core. */
  readonly ownNs: number;
  readonly lostNs: number;
  readonly before: CoreReading;
  readonly after: CoreReading;
}

const SMALLEST_PAGE_BYTES = 4096;

/** The request that goes before a play. It gets no reply of its own. */
export function sliceRequest(plan: Partial<SlicePlan>): number[] {
  const { slicesPerPlay = 0, playsPerSlice = 0, untimedPlays = 0, mostMs = 0, mostCrowding = 0 } = plan;
  return [
    REQUEST.slices,
    0,
    0,
    slicesPerPlay,
    playsPerSlice,
    untimedPlays,
    Math.ceil(1e6 * mostMs),
    Math.ceil(1000 * mostCrowding),
    plan.usesBlocks ? SMALLEST_PAGE_BYTES : 0,
  ];
}

export const readCore = (frame: Frame): CoreReading => ({
  wideNs: Math.max(1, frame.number()),
  chainNs: Math.max(1, frame.number()),
});

export function readSlices(details: Frame): { pageFaults: number; slices: Slice[] } {
  const pageFaults = details.number();
  const slices: Slice[] = [];
  for (let before: CoreReading | undefined; !details.atEnd; ) {
    const [ownNs, lostNs] = [details.number(), details.number()];
    const after = readCore(details);
    if (before) slices.push({ ownNs, lostNs, before, after });
    before = after;
  }
  return { pageFaults, slices };
}
