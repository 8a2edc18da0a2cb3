/** From the stacks of a run to the few sites that are to blame. */
import type { Site } from '../schema/explanation.ts';
import type { Diagnosis } from '../schema/memory.ts';
import type { Reading } from './reading.ts';
import { nameAll } from './symbols.ts';
import type { Watched } from './watch.ts';
import { ownFrames } from './wrappers.ts';

type Figures = Omit<Site, 'frames'>;

export interface BlamedSite extends Site {
  /** Of the stacks that it stands for. */
  readonly fingerprints: readonly string[];
}

const FIGURES = [
  'liveBytes',
  'growthBytes',
  'pinnedBytes',
  'overheadBytes',
  'peakLiveBytes',
  'blocks',
] as const;

const BLAME: Record<Diagnosis, (site: Figures) => number> = {
  growing: ({ growthBytes }) => growthBytes,
  live: ({ liveBytes }) => liveBytes,
  overhead: ({ overheadBytes }) => overheadBytes,
  pinned: ({ pinnedBytes }) => pinnedBytes,
  // The pages were taken for blocks that have since been freed.
  retained: ({ peakLiveBytes, liveBytes }) => peakLiveBytes - liveBytes,
  other: ({ peakLiveBytes }) => peakLiveBytes,
};

/** By each kind of blame. Naming is slow, so only the leading stacks get names. */
const MOST = { stacks: 300, sites: 10, otherSites: 4, frames: 8 };
/** Stacks that differ only further out than this are one site. */
const TELLING_FRAMES = 3;

function leading<T extends Figures>(all: readonly T[], diagnosis: Diagnosis, count: number): T[] {
  const blame = BLAME[diagnosis];
  return all
    .filter((one) => blame(one) > 0)
    .sort((a, b) => blame(b) - blame(a))
    .slice(0, count);
}

const leadingByAny = <T extends Figures>(all: readonly T[], count: number): T[] =>
  (Object.keys(BLAME) as Diagnosis[]).flatMap((diagnosis) => leading(all, diagnosis, count));

/** Over the later half of the loads, by when a cache may have filled. */
function growthPerLoad(between: readonly Reading[], fingerprint: string): number {
  const from = (between.length - 1) >> 1;
  const liveIn = (reading: Reading | undefined): number => reading?.charges.get(fingerprint)?.liveBytes ?? 0;
  return between.length < 2
    ? 0
    : (liveIn(between.at(-1)) - liveIn(between[from])) / (between.length - 1 - from);
}

export async function blameSites({ observer, loads }: Watched, diagnosis: Diagnosis): Promise<BlamedSite[]> {
  const between = loads?.between ?? [];
  const seen = new Set([...observer.peakLiveBytes.keys(), ...(between.at(-1)?.charges.keys() ?? [])]);
  const stacks = [...seen].map((fingerprint) => ({
    fingerprint,
    ...{ liveBytes: 0, pinnedBytes: 0, overheadBytes: 0, blocks: 0 },
    ...observer.last?.reading.charges.get(fingerprint),
    growthBytes: growthPerLoad(between, fingerprint),
    peakLiveBytes: observer.peakLiveBytes.get(fingerprint) ?? 0,
  }));
  const chosen = [
    ...new Set([...leading(stacks, diagnosis, MOST.stacks), ...leadingByAny(stacks, MOST.stacks)]),
  ].map((stack) => ({ ...stack, places: observer.stacks.placesOf(stack.fingerprint) }));
  const framesAt = await nameAll(chosen.flatMap(({ places }) => places));

  const sites = new Map<string, Site & { fingerprints: string[] }>();
  for (const { fingerprint, places, ...figures } of chosen) {
    const frames = ownFrames(places.flatMap(framesAt)).slice(0, MOST.frames);
    const key = frames
      .slice(0, TELLING_FRAMES)
      .map(({ path, line, library, offset }) => (path ? `${path}:${line}` : `${library}+${offset}`))
      .join();
    const site = sites.get(key);
    for (const name of FIGURES) figures[name] = Math.round(figures[name]) + (site?.[name] ?? 0);
    sites.set(key, {
      frames: site?.frames ?? frames,
      ...figures,
      fingerprints: [...(site?.fingerprints ?? []), fingerprint],
    });
  }
  const all = [...sites.values()];
  const kept = new Set([...leading(all, diagnosis, MOST.sites), ...leadingByAny(all, MOST.otherSites)]);
  return [...kept].sort((a, b) => BLAME[diagnosis](b) - BLAME[diagnosis](a));
}
