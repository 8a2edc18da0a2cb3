import type { SlicePlan } from '../../runner/slices.ts';

export type PlayPlan = SlicePlan & { readonly repeats: number };

/** A core's state seldom changes within so short a time, and looking at it costs a fiftieth of it. */
const SLICE_MS = 0.25;
const MOST_SLICES_IN_A_PLAY = 256;
/** Caches and branch predictors settle within this. */
const WARM_UP_MS = 1.5;
/** Playing a tiny tape costs more between the plays than in them. */
const LEAST_PLAY_MS = 0.001;

const nearestPowerOfTwo = (count: number): number => 2 ** Math.max(0, Math.round(Math.log2(count)));

/** An allocator's third play may differ from its second, so counts go in steps that a rough `playMs` seldom crosses. */
export const playsIn = (ms: number, playMs: number): number =>
  nearestPowerOfTwo(ms / Math.max(playMs, LEAST_PLAY_MS));

/** One timed play, in slices, after so many untimed ones. */
export const planOnePlay = (playMs: number, untimedPlays: number): PlayPlan => ({
  slicesPerPlay: Math.min(MOST_SLICES_IN_A_PLAY, nearestPowerOfTwo(playMs / SLICE_MS)),
  playsPerSlice: 1,
  untimedPlays,
  repeats: 1,
});

/** The plays on a warm heap that come closest to `windowMs`. Unless the second play is all, at least two are untimed. */
export function planWindow(playMs: number, windowMs: number): PlayPlan {
  const repeats = playsIn(windowMs, playMs);
  if (repeats === 1) return planOnePlay(playMs, 1);
  return {
    ...planOnePlay(playMs, Math.max(2, playsIn(WARM_UP_MS, playMs))),
    playsPerSlice: Math.min(repeats, playsIn(SLICE_MS, playMs)),
    repeats,
  };
}
