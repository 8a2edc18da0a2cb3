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
  /** More than caches hold. */
  readonly limit: number;
  /** Hardened allocators hold back the address ranges of over a thousand freed blocks. */
  readonly leastCalls: number;
  format(amount: number): string;
}

const RESOURCES: readonly Resource[] = [
  { name: 'RSS', key: 'rssBytes', noise: 12 * KiB, limit: 16 * MiB, leastCalls: 0, format: formatBytes },
  {
    name: 'the number of mappings',
    key: 'mappings',
    noise: 3,
    limit: 4000,
    leastCalls: 8192,
    format: formatCount,
  },
  {
    name: 'address space',
    key: 'addressSpaceBytes',
    noise: 12 * KiB,
    limit: 64 * MiB,
    leastCalls: 8192,
    format: formatBytes,
  },
];

/** Each spell is as long as all before it, so a steady leak grows by half of its total in the last. */
const LEAST_LAST_SHARE = 0.35;
/** Holes may take this much before the heap settles. */
const TIMES_LIVE = 8;
const FEWEST_SPELLS = 4;
const MOST_MS = 1500;
/** Growth that a few more spells would take past its limit is worth waiting longer for, as on a busy machine. */
const NEAR_LIMIT = { share: 1 / 8, mostMs: 5000 };

export interface Loop {
  /** Rounds in the first spell, which are enough for a leak of one block a round to show. */
  readonly rounds: number;
  readonly callsPerRound: number;
  /** The most that a round has live. */
  readonly liveBytes?: number;
  /** Each round frees all that it allocates. Gives false if it could not go on. */
  repeat(rounds: number): Promise<boolean>;
  holdings(): Holdings;
}

export interface Growth {
  readonly resource: keyof Holdings;
  /** `RSS keeps growing`, and by how much. */
  readonly message: string;
}

export async function findGrowth({
  rounds,
  callsPerRound,
  liveBytes = 0,
  repeat,
  holdings,
}: Loop): Promise<Growth | undefined> {
  if (!(await repeat(rounds))) return undefined;
  const [start, startMs] = [holdings(), performance.now()];
  let [before, done] = [start, 0];
  let suspects = RESOURCES;
  const hasTime = (): boolean => {
    const isNear = suspects.some(
      ({ key, limit }) =>
        before[key] - start[key] > NEAR_LIMIT.share * limit && before[key] - start[key] < limit,
    );
    return performance.now() - startMs < (isNear ? NEAR_LIMIT.mostMs : MOST_MS);
  };
  for (let spell = 1; suspects.length > 0 && (spell <= FEWEST_SPELLS || hasTime()); spell++) {
    if (!(await repeat(done || rounds))) return undefined;
    done += done || rounds;
    const now = holdings();
    const lately = ({ key }: Resource): number => now[key] - before[key];
    const inAll = ({ key }: Resource): number => now[key] - start[key];
    suspects = RESOURCES.filter(
      (one) => lately(one) > one.noise && lately(one) >= LEAST_LAST_SHARE * inAll(one),
    );
    const leak = suspects.find(
      (one) =>
        spell >= FEWEST_SPELLS &&
        inAll(one) > one.limit + (one.key === 'mappings' ? 0 : TIMES_LIVE * liveBytes) &&
        done * callsPerRound >= one.leastCalls &&
        lately(one) < (1 - LEAST_LAST_SHARE) * inAll(one),
    );
    if (leak)
      return {
        resource: leak.key,
        message: `${leak.name} keeps growing, by ${leak.format(inAll(leak))} over ${formatCount(done)} rounds that free all they take`,
      };
    before = now;
  }
  return undefined;
}
