import type { SlicePlan } from '../../runner/slices.ts';

/** A core's state seldom changes within so short a time, and looking at it costs a fiftieth of it. */
const SLICE_MS = 0.25;
const MOST_SLICES_IN_A_PLAY = 256;
/** Caches and branch predictors settle within this. */
const WARM_UP_MS = 1.5;
/** Playing a tiny tape costs more between the plays than in them. */
const LEAST_PLAY_MS = 0.001;

/** As many whole plays as come closest to `windowMs`, cut or gathered into slices. */
export function planSlices(
  expectedPlayMs: number,
  windowMs: number,
): SlicePlan & { readonly repeats: number } {
  const playMs = Math.max(expectedPlayMs, LEAST_PLAY_MS);
  const playsIn = (ms: number): number => Math.max(1, Math.round(ms / playMs));
  const playsPerSlice = playsIn(SLICE_MS);
  return {
    slicesPerPlay: Math.min(
      MOST_SLICES_IN_A_PLAY,
      2 ** Math.max(0, Math.round(Math.log2(playMs / SLICE_MS))),
    ),
    playsPerSlice,
    untimedPlays: Math.ceil(WARM_UP_MS / playMs),
    repeats: playsPerSlice * playsIn(windowMs / playsPerSlice),
  };
}
