/** Proves the blame for pinned memory, by a second run in which the blamed blocks are out of the way. */
import type { KeepApart } from '../schema/explanation.ts';
import { largestPart, type Parts } from '../schema/memory.ts';
import { MiB } from '../support/units.ts';
import type { BlamedSite } from './sites.ts';
import type { Watched, WatchPlan } from './watch.ts';

/** Unless it is the largest part, pinned memory is worth a second run from this much. */
const NOTABLE = { leastBytes: MiB, bytes: 4 * MiB, share: 0.2 };
/** As few sites as pin this share of it, leaving out those with little part in it. */
const BLAMED = { share: 0.9, most: 4, leastShare: 0.1 };
/** A second run that differs by more than this in its live bytes did other work, and proves nothing. */
const SAME_WORK = { share: 0.1, bytes: MiB };

function pinnersOf(sites: readonly BlamedSite[], { pinnedBytes }: Parts): BlamedSite[] {
  const pinners: BlamedSite[] = [];
  let blamedBytes = 0;
  for (const site of sites.toSorted((a, b) => b.pinnedBytes - a.pinnedBytes).slice(0, BLAMED.most)) {
    if (blamedBytes >= BLAMED.share * pinnedBytes || site.pinnedBytes < BLAMED.leastShare * pinnedBytes)
      break;
    pinners.push(site);
    blamedBytes += site.pinnedBytes;
  }
  return pinners;
}

function isNotable(parts: Parts): boolean {
  const least =
    largestPart(parts) === 'pinned'
      ? NOTABLE.leastBytes
      : Math.max(NOTABLE.bytes, NOTABLE.share * parts.totalBytes);
  return parts.pinnedBytes >= least;
}

/** Nothing where little is pinned. Without `watchAgain`, it only says that it was not tried. */
export async function tryKeepingApart(
  first: Watched,
  sites: readonly BlamedSite[],
  watchAgain?: (plan: WatchPlan) => Promise<Watched>,
): Promise<KeepApart | undefined> {
  const { last, givenBack } = first.observer;
  if (!last || !isNotable(last.reading.parts)) return undefined;
  const before = last.reading.parts;
  const pinners = pinnersOf(sites, before);
  const untried = { state: 'not-tried', sites: pinners.length } as const;
  if (!watchAgain || pinners.length === 0) return untried;
  const { observer, run } = await watchAgain({
    keptApart: pinners.flatMap(({ fingerprints }) => fingerprints),
    repeats: { count: first.loads?.repeats },
  });
  if (!run) return untried;
  const after = observer.last?.at === last.at ? observer.last.reading.parts : undefined;
  const allowedBytes = Math.max(SAME_WORK.bytes, SAME_WORK.share * before.liveBytes);
  if (!after || (run.failure && !first.loads) || Math.abs(after.liveBytes - before.liveBytes) > allowedBytes)
    return { ...untried, state: 'failed' };
  const [trimmedBefore, trimmedAfter] = [givenBack?.totalBytes, observer.givenBack?.totalBytes];
  return {
    ...untried,
    state: 'tried',
    savedBytes: Math.max(0, before.totalBytes - after.totalBytes),
    savedWithGiveBackBytes: trimmedBefore && trimmedAfter && Math.max(0, trimmedBefore - trimmedAfter),
  };
}
