/** Tells a leak from a cache: both grow at first, but only a leak keeps pace with the work. */
import { formatBytes, formatCount, GiB, KiB, MiB } from '../../support/units.ts';
import type { Holdings } from '../process/proc.ts';

/** The rule that a leak breaks. */
export const GROWTH = 'growth';

interface Resource {
  readonly name: string;
  readonly key: keyof Holdings;
  /** Less growth than this in a spell is none. */
  readonly noise: number;
  /** More than caches and holes take, with so much live. */
  limit(liveBytes: number): number;
  /** More than a quarantine or a cache can hold, of blocks up to this size. */
  heldBack(largestBytes: number, patience: Patience): number;
  /** Growth is followed no further than this. */
  readonly plenty: number;
  format(amount: number): string;
}

/** Holes may take this much before the heap settles. */
const TIMES_LIVE = 8;
/** hardened_malloc holds back 1,280 freed mappings, each with two guards. After this many rounds, it has long been full. */
const OUTLASTS_QUARANTINE = 4096;
/** share-rd's threads keep 512 blocks of each size, rounded up to a power of two. */
const CACHED_BLOCKS = 2048;

const RESOURCES: readonly Resource[] = [
  {
    name: 'RSS',
    key: 'rssBytes',
    noise: 12 * KiB,
    limit: (liveBytes) => 16 * MiB + TIMES_LIVE * liveBytes,
    heldBack: (largestBytes, { isThorough }) => (isThorough ? CACHED_BLOCKS * largestBytes : 0),
    plenty: 384 * MiB,
    format: formatBytes,
  },
  {
    name: 'the number of mappings',
    key: 'mappings',
    noise: 3,
    limit: () => 4000,
    heldBack: () => 3 * OUTLASTS_QUARANTINE,
    plenty: 12_000,
    format: formatCount,
  },
  {
    name: 'address space',
    key: 'addressSpaceBytes',
    noise: 12 * KiB,
    limit: (liveBytes) => 64 * MiB + TIMES_LIVE * liveBytes,
    heldBack: (largestBytes) => OUTLASTS_QUARANTINE * largestBytes,
    plenty: 16 * GiB,
    format: formatBytes,
  },
];

/** Each spell is as long as all before it, so a steady leak grows by half of its total in the last. */
const LEAST_LAST_SHARE = 0.35;
const FEWEST_SPELLS = 4;
/** A thorough proof needs the share of each of its last spells to be this near a half. */
const THOROUGH = { spells: 3, leeway: 0.08, leastRounds: 64 };

export interface Patience {
  /** It goes on for this long though nothing has grown, since a slow leak takes time to show. */
  readonly leastMs: number;
  readonly mostMs: number;
  /** For a loop that nobody has vetted, under which any cache may fill. Its growth must be straight, and outlast a cache of blocks. */
  readonly isThorough?: boolean;
  /** Follow a leak far past its proof, if there is time. */
  readonly followsOn?: boolean;
}

export const USUAL_PATIENCE: Patience = { leastMs: 0, mostMs: 8000 };
/** Growth is followed for longer than this only if the time will be enough to prove a leak. */
const UNPROMISING_MS = 1500;
/** One more spell could take the process past its cap. */
const MOST_RSS_BYTES = 900 * MiB;

export interface Loop {
  /** Rounds in the first spell, which are enough for a leak of one block a round to show. */
  readonly rounds: number;
  /** The most that a round has live. */
  readonly liveBytes?: number;
  /** With its alignment. By default, all that is live. */
  readonly largestBytes?: number;
  readonly patience?: Patience;
  /** For rounds that keep their blocks: how much each may add. Only growth beyond that counts. */
  readonly allowedBytes?: number;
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
  largestBytes = liveBytes,
  patience = USUAL_PATIENCE,
  allowedBytes = 0,
  repeat,
  holdings,
}: Loop): Promise<Growth | undefined> {
  if (!(await repeat(rounds))) return undefined;
  const [start, startMs] = [holdings(), performance.now()];
  const readings = [start];
  for (let done = 0; ; ) {
    if (!(await repeat(done || rounds))) return undefined;
    done += done || rounds;
    const { rssBytes, addressSpaceBytes, mappings } = holdings();
    const spells = readings.length;
    readings.push({
      rssBytes: rssBytes - done * allowedBytes,
      addressSpaceBytes: addressSpaceBytes - done * allowedBytes,
      mappings: allowedBytes ? start.mappings : mappings,
    });
    const elapsedMs = performance.now() - startMs;
    const inAll = ({ key }: Resource, ago = 0): number => (readings.at(-1 - ago)?.[key] ?? 0) - start[key];
    const lastShare = (one: Resource, ago = 0): number => 1 - inAll(one, ago + 1) / inAll(one, ago);
    const growing = RESOURCES.filter(
      (one) => inAll(one) - inAll(one, 1) > one.noise && inAll(one) > 0 && lastShare(one) >= LEAST_LAST_SHARE,
    );
    if (growing.length === 0 && elapsedMs >= patience.leastMs) return undefined;
    if (spells < FEWEST_SPELLS) continue;

    // One late step, such as a reservation, is no steady growth.
    const isSteady = (one: Resource): boolean =>
      patience.isThorough
        ? Array.from({ length: THOROUGH.spells }, (_, ago) => lastShare(one, ago)).every(
            (share) => Math.abs(share - 0.5) < THOROUGH.leeway,
          )
        : lastShare(one) < 1 - LEAST_LAST_SHARE;
    /** How many times as long it must go on at this rate. */
    const toProof = (one: Resource): number =>
      Math.max(
        one.limit(liveBytes) / inAll(one),
        patience.isThorough ? THOROUGH.leastRounds / done : 0,
        Math.min(OUTLASTS_QUARANTINE / done, one.heldBack(largestBytes, patience) / inAll(one)),
      );
    const [nearest] = growing.filter(isSteady).sort((a, b) => toProof(a) - toProof(b));
    const left = nearest ? toProof(nearest) : Number.POSITIVE_INFINITY;
    const isHopeless = elapsedMs * Math.max(2, nearest ? left : 0) > patience.mostMs;
    const isOutOfTime =
      (isHopeless || (!nearest && !patience.isThorough)) &&
      elapsedMs > Math.min(UNPROMISING_MS, patience.mostMs / 2);
    const isFarPast = left <= 1 && (!patience.followsOn || growing.some((one) => inAll(one) >= one.plenty));
    const isNearCap = (readings.at(-1)?.rssBytes ?? 0) > MOST_RSS_BYTES;
    const suspect = nearest ?? growing[0];
    if (suspect && (isOutOfTime || isFarPast || isNearCap))
      return {
        resource: suspect.key,
        isProven: left <= 1,
        message: allowedBytes
          ? `${suspect.name} grows out of all proportion to the blocks, by ${suspect.format(inAll(suspect) + done * allowedBytes)} over ${formatCount(done)} rounds`
          : `${suspect.name} keeps growing, by ${suspect.format(inAll(suspect))} over ${formatCount(done)} rounds that free all they take`,
      };
  }
}
