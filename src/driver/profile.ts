import type { ProfileName } from '../cases/case.ts';
import type { Window } from './sampling/plan.ts';

export interface Profile {
  readonly name: ProfileName;
  /** What cases multiply their counts by. */
  readonly scale: number;
  /** Rounds go on until a ratio's interval is this narrow on each side, as a share of it, or there have been `mostRounds`. */
  readonly margin: number;
  readonly mostRounds: number;
  /** So many of the rounds also time each call. Past the allowance, only until the tail repeats. */
  readonly latency: { readonly rounds: number; readonly allowanceMs: number };
  readonly window: Window;
  /** An allocator whose plays are longer than this has its turn after the others. */
  readonly costlyMs: number;
  /** An allocator whose rounds of one workload have taken this long gets no more than the fewest. */
  readonly roundsAllowanceMs: number;
  /** A run aims to take so long for each result that can be ranked. Its later rounds get what is left, or else the least. */
  readonly time: { readonly perResultMs: number; readonly leastForRoundsMs: number };
  /** Multiplies the time budget of a pass. */
  readonly patience: number;
  /** Longer than jemalloc's ten-second decay. */
  readonly idleMs: number;
}

export const PROFILES: Readonly<Record<ProfileName, Profile>> = {
  quick: {
    name: 'quick',
    scale: 1,
    margin: 0.035,
    mostRounds: 40,
    latency: { rounds: 6, allowanceMs: 80 },
    window: { calls: 800_000, ms: 5 },
    costlyMs: 20,
    roundsAllowanceMs: 800,
    time: { perResultMs: 410, leastForRoundsMs: 3000 },
    patience: 1,
    idleMs: 0,
  },
  full: {
    name: 'full',
    scale: 2,
    margin: 0.01,
    mostRounds: 60,
    latency: { rounds: 9, allowanceMs: 600 },
    window: { calls: 3_200_000, ms: 30 },
    costlyMs: 100,
    roundsAllowanceMs: 4000,
    time: { perResultMs: 2400, leastForRoundsMs: 20_000 },
    patience: 2,
    idleMs: 11_000,
  },
};
