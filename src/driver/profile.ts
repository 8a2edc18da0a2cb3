import type { ProfileName } from '../cases/case.ts';

export interface Profile {
  readonly name: ProfileName;
  /** What cases multiply their counts by. */
  readonly scale: number;
  /** Fresh processes for each allocator and workload. Six is the fewest that give a 95% interval. */
  readonly rounds: number;
  /** How many of the rounds also time each call. */
  readonly latencyRounds: number;
  /** How long a process goes on playing the tape for its throughput. */
  readonly sampleMs: number;
  /** An allocator whose rounds have taken this long gets no more of them. */
  readonly roundsAllowanceMs: number;
  /** Multiplies the time budget of a pass. */
  readonly patience: number;
  /** Longer than jemalloc's ten-second decay. */
  readonly idleMs: number;
}

export const PROFILES: Readonly<Record<ProfileName, Profile>> = {
  quick: {
    name: 'quick',
    scale: 1,
    rounds: 6,
    latencyRounds: 1,
    sampleMs: 3,
    roundsAllowanceMs: 250,
    patience: 1,
    idleMs: 0,
  },
  full: {
    name: 'full',
    scale: 2,
    rounds: 12,
    latencyRounds: 3,
    sampleMs: 20,
    roundsAllowanceMs: 2500,
    patience: 2,
    idleMs: 11_000,
  },
};
