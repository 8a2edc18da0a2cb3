import type { SlicePlan } from '../../runner/protocol/slices.ts';

export type PlayPlan = SlicePlan & { readonly repeats: number };

/** A core's state seldom changes within so short a time, and looking at it costs a fiftieth of it. */
const SLICE_MS = 0.25;
const MOST_SLICES_IN_A_PLAY = 256;
/** Caches and branch predictors settle within this. */
const WARM_UP_MS = 1.5;
/** Many allocators still grow in their second play, so two are untimed, unless each takes longer than this. */
const LONG_PLAY_MS = 30;
/** `playMs` may be this far out: its play may have had a chore, and an allocator that leaks gets slower with each. */
const LEEWAY = 8;
/** Playing a tiny tape costs more between the plays than in them. */
const LEAST_PLAY_MS = 0.001;

const nearestPowerOfTwo = (count: number): number => 2 ** Math.max(0, Math.round(Math.log2(count)));

/** An allocator's plays are not all alike, so counts go in steps that a rough `playMs` seldom crosses. */
export const playsIn = (ms: number, playMs: number): number =>
  nearestPowerOfTwo(ms / Math.max(playMs, LEAST_PLAY_MS));

/** One timed play, in slices, after so many untimed ones. */
export const planOnePlay = (playMs: number, untimedPlays: number): PlayPlan => ({
  slicesPerPlay: Math.min(MOST_SLICES_IN_A_PLAY, nearestPowerOfTwo(playMs / SLICE_MS)),
  playsPerSlice: 1,
  untimedPlays,
  mostMs: 0,
  repeats: 1,
});

/** How much of a warm heap's playing one process times: so many calls, unless they would take longer than `ms`. */
export interface Window {
  readonly calls: number;
  readonly ms: number;
}

/** Counted by calls where it can be, so that an allocator makes the same plays in every run. */
export function planWindow(calls: number, playMs: number, window: Window): PlayPlan {
  if (playMs > Math.max(LONG_PLAY_MS, window.ms)) return planOnePlay(playMs, 1);
  const isByClock = !Number.isFinite(window.calls);
  const repeats = Math.min(
    nearestPowerOfTwo(window.calls / Math.max(calls, 1)),
    playsIn(window.ms * (isByClock ? LEEWAY : 1), playMs),
  );
  return {
    ...planOnePlay(playMs, Math.max(2, Math.min(repeats / 2, playsIn(WARM_UP_MS, playMs)))),
    playsPerSlice: Math.min(repeats, playsIn(SLICE_MS, playMs)),
    mostMs: window.ms * (isByClock ? 1 : LEEWAY),
    repeats,
  };
}
