/** Tells a leak from a cache: both grow at first, but only a leak keeps pace with the work. */
import { formatBytes, formatCount, KiB, MiB } from '../support/units.ts';
import type { Holdings } from './proc.ts';

/** The rule that a leak breaks. */
export const GROWTH = 'growth';

interface Resource {
  readonly name: string;
  readonly key: keyof Holdings;
  /** Less growth than this in a spell is none. */
  readonly noise: number;
  /** More than caches and holes take, with so much live. */
  limit(liveBytes: number): number;
  /** More than a quarantine can hold back. */
  quarantined(liveBytes: number): number;
  format(amount: number): string;
}

/** Holes may take this much before the heap settles. */
const TIMES_LIVE = 8;
/** hardened_malloc holds back 1,280 freed mappings, each with two guards. After this many rounds, it has long been full. */
const OUTLASTS_QUARANTINE = 4096;

const RESOURCES: readonly Resource[] = [
  {
    name: 'RSS',
    key: 'rssBytes',
    noise: 12 * KiB,
    limit: (liveBytes) => 16 * MiB + TIMES_LIVE * liveBytes,
    quarantined: () => 0,
    format: formatBytes,
  },
  {
    name: 'the number of mappings',
    key: 'mappings',
    noise: 3,
    limit: () => 4000,
    quarantined: () => 3 * OUTLASTS_QUARANTINE,
    format: formatCount,
  },
  {
    name: 'address space',
    key: 'addressSpaceBytes',
    noise: 12 * KiB,
    limit: (liveBytes) => 64 * MiB + TIMES_LIVE * liveBytes,
    quarantined: (liveBytes) => OUTLASTS_QUARANTINE * liveBytes,
    format: formatBytes,
  },
];

/** Each spell is as long as all before it, so a steady leak grows by half of its total in the last. */
const LEAST_LAST_SHARE = 0.35;
const FEWEST_SPELLS = 4;

export interface Patience {
  /** It goes on for this long though nothing has grown, since a slow leak takes time to show. */
  readonly leastMs: number;
  readonly mostMs: number;
}

const USUAL_PATIENCE: Patience = { leastMs: 0, mostMs: 8000 };
/** Growth is followed for longer than this only if the time will be enough to prove a leak. */
const UNPROMISING_MS = 1500;

export interface Loop {
  /** Rounds in the first spell, which are enough for a leak of one block a round to show. */
  readonly rounds: number;
  /** The most that a round has live. */
  readonly liveBytes?: number;
  readonly patience?: Patience;
  /** Each round frees all that it allocates. Gives false if it could not go on. */
  repeat(rounds: number): Promise<boolean>;
  holdings(): Holdings;
}

export interface Growth {
  readonly resource: keyof Holdings;
  /** False if time ran out first, so that it may yet be a cache. */
  readonly isProven: boolean;
  /** `RSS keeps growing`, and by how much. */
  readonly message: string;
}

/** Gives nothing if it levels off. */
export async function findGrowth({
  rounds,
  liveBytes = 0,
  patience = USUAL_PATIENCE,
  repeat,
  holdings,
}: Loop): Promise<Growth | undefined> {
  if (!(await repeat(rounds))) return undefined;
  const [start, startMs] = [holdings(), performance.now()];
  let [before, done] = [start, 0];
  for (let spell = 1; ; spell++) {
    if (!(await repeat(done || rounds))) return undefined;
    done += done || rounds;
    const [now, elapsedMs] = [holdings(), performance.now() - startMs];
    const lately = ({ key }: Resource): number => now[key] - before[key];
    const inAll = ({ key }: Resource): number => now[key] - start[key];
    const growing = RESOURCES.filter(
      (one) => lately(one) > one.noise && lately(one) >= LEAST_LAST_SHARE * inAll(one),
    );
    if (growing.length === 0 && elapsedMs >= patience.leastMs) return undefined;

    /** How many times as long it must go on at this rate. */
    const toProof = (one: Resource): number =>
      Math.max(
        one.limit(liveBytes) / inAll(one),
        Math.min(OUTLASTS_QUARANTINE / done, one.quarantined(liveBytes) / inAll(one)),
      );
    // One late step, such as a reservation, is no steady growth.
    const [nearest] = growing
      .filter((one) => spell >= FEWEST_SPELLS && lately(one) < (1 - LEAST_LAST_SHARE) * inAll(one))
      .sort((a, b) => toProof(a) - toProof(b));
    const isProven = nearest !== undefined && toProof(nearest) <= 1;
    const isHopeless = elapsedMs * Math.max(2, nearest ? toProof(nearest) : 0) > patience.mostMs;
    const isOutOfTime =
      spell >= FEWEST_SPELLS && isHopeless && elapsedMs > Math.min(UNPROMISING_MS, patience.mostMs / 2);
    const suspect = nearest ?? growing[0];
    if (suspect && (isProven || isOutOfTime))
      return {
        resource: suspect.key,
        isProven,
        message: `${suspect.name} keeps growing, by ${suspect.format(inAll(suspect))} over ${formatCount(done)} rounds that free all they take`,
      };
    before = now;
  }
}
