import type { ProfileName } from '../cases/case.ts';

export interface Profile {
  readonly name: ProfileName;
  /** What cases multiply their counts by. */
  readonly scale: number;
  /** Rounds go on until a ratio's interval is this narrow on each side, as a share of it, or there have been `mostRounds`. */
  readonly margin: number;
  readonly mostRounds: number;
  /** So many of the rounds also time each call, or as many as begin within the allowance. */
  readonly latency: { readonly rounds: number; readonly allowanceMs: number };
  /** How long one process is timed for. */
  readonly windowMs: number;
  /** An allocator whose plays are longer than this has its turn after the others. */
  readonly costlyMs: number;
  /** An allocator whose rounds of one workload have taken this long gets no more than the fewest. */
  readonly roundsAllowanceMs: number;
  /** For all of a run's rounds after the first. */
  readonly laterRoundsMs: { readonly least: number; readonly perResult: number };
  /** Multiplies the time budget of a pass. */
  readonly patience: number;
  /** Longer than jemalloc's ten-second decay. */
  readonly idleMs: number;
}

export const PROFILES: Readonly<Record<ProfileName, Profile>> = {
  quick: {
    name: 'quick',
    scale: 1,
    margin: 0.025,
    mostRounds: 30,
    latency: { rounds: 5, allowanceMs: 40 },
    windowMs: 3,
    costlyMs: 20,
    roundsAllowanceMs: 500,
    laterRoundsMs: { least: 3000, perResult: 125 },
    patience: 1,
    idleMs: 0,
  },
  full: {
    name: 'full',
    scale: 2,
    margin: 0.01,
    mostRounds: 60,
    latency: { rounds: 9, allowanceMs: 600 },
    windowMs: 30,
    costlyMs: 100,
    roundsAllowanceMs: 4000,
    laterRoundsMs: { least: 10_000, perResult: 1000 },
    patience: 2,
    idleMs: 11_000,
  },
};
