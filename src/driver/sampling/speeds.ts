/** From each process's slices to its speed on a quiet core. */
import { sum } from '../../stats/ratio.ts';
import { geometricMean } from '../../stats/summary.ts';
import type { Sliced, Timing } from '../passes/timed.ts';
import { type CoreStates, hasEnoughQuiet } from './quietness.ts';

export interface Speed {
  readonly opsPerSec: number;
  /** False if the core was shared for so much of the time that the figure is for both states. */
  readonly isQuiet: boolean;
}

/** The quiet ones, if there are any. */
export function quietOnes(speeds: readonly Speed[]): readonly Speed[] {
  const quiet = speeds.filter(({ isQuiet }) => isQuiet);
  return quiet.length > 0 ? quiet : speeds;
}

export const meanSpeed = (speeds: readonly Speed[]): Speed => ({
  opsPerSec: geometricMean(quietOnes(speeds).map(({ opsPerSec }) => opsPerSec)),
  isQuiet: speeds.some(({ isQuiet }) => isQuiet),
});

/** A slice as the time of one play of some parts of the tape. */
interface Piece {
  readonly firstPart: number;
  readonly parts: number;
  readonly ns: number;
  readonly isQuiet: boolean;
}

function piecesOf(sliced: Sliced, partsInTape: number, cores: CoreStates): Piece[] {
  const { slicesPerPlay, playsPerSlice } = sliced.plan;
  const parts = partsInTape / slicesPerPlay;
  return sliced.slices.map((slice, index) => ({
    firstPart: (index % slicesPerPlay) * parts,
    parts,
    ns: cores.atUsualClock(slice) / playsPerSlice,
    isQuiet: cores.wasQuiet(slice),
  }));
}

/** The mean time of each part of the tape, or NaN for one that no piece covers. */
function meanByPart(pieces: readonly Piece[], partsInTape: number): Float64Array {
  const [totals, counts] = [new Float64Array(partsInTape), new Float64Array(partsInTape)];
  for (const { firstPart, parts, ns } of pieces) {
    for (let part = firstPart; part < firstPart + parts; part++) {
      totals[part] = (totals[part] as number) + ns / parts;
      counts[part] = (counts[part] as number) + 1;
    }
  }
  return totals.map((total, part) => total / (counts[part] as number));
}

/**
 * One for each process of one allocator on one tape. Some parts of a tape cost more than others, so a process's quiet
 * slices are set against what the same parts usually take. They are added up, and none is dropped for being slow: on a
 * quiet core, a slow slice is the allocator's doing.
 */
export function speedsOf(timings: readonly Timing[], cores: CoreStates): Speed[] {
  // Each is a power of two, so the most is a multiple of the rest.
  const partsInTape = Math.max(1, ...timings.map(({ sliced }) => sliced?.plan.slicesPerPlay ?? 1));
  const pieces = timings.map(({ sliced }) => (sliced ? piecesOf(sliced, partsInTape, cores) : []));
  const all = pieces.flat();
  const inAnyState = meanByPart(all, partsInTape);
  const usualNs = meanByPart(
    all.filter(({ isQuiet }) => isQuiet),
    partsInTape,
  ).map((ns, part) => (Number.isNaN(ns) ? (inAnyState[part] as number) : ns));
  const usualOf = (firstPart: number, parts: number): number =>
    usualNs.subarray(firstPart, firstPart + parts).reduce((total, ns) => total + ns, 0);

  return timings.map(({ opsPerSec, calls }, index) => {
    const own = pieces[index] as Piece[];
    if (own.length === 0) return { opsPerSec, isQuiet: true };
    const quiet = own.filter(({ isQuiet }) => isQuiet);
    const isQuiet = hasEnoughQuiet(own.map((piece) => piece.isQuiet));
    const counted = isQuiet ? quiet : own;
    const slowness =
      sum(counted.map(({ ns }) => ns)) /
      sum(counted.map(({ firstPart, parts }) => usualOf(firstPart, parts)));
    const playNs = slowness * usualOf(0, partsInTape);
    return { opsPerSec: playNs > 0 ? (calls * 1e9) / playNs : opsPerSec, isQuiet };
  });
}
