/** What a watched run comes to, as the report has it. */
import type { Explanation } from '../schema/explanation.ts';
import { bytesOf, type Diagnosis, largestPart, type Part } from '../schema/memory.ts';
import { growthOf } from './growth.ts';
import { type BlamedSite, blameSites } from './sites.ts';
import type { Watched } from './watch.ts';

/** Nothing if no process of the program was seen with the watcher in it. */
export async function explanationOf(
  watched: Watched,
  namesSitesFor?: Diagnosis,
): Promise<{ explanation: Explanation; sites: BlamedSite[] } | undefined> {
  const { observer, loads, run } = watched;
  const { last, peak, timeline, givenBack } = observer;
  if (!last || !peak || last.reading.watched.length === 0) return undefined;
  const {
    parts,
    outside,
    processes,
    watched: [largest],
  } = last.reading;
  const growth = loads && growthOf(loads.between.map((reading) => reading.parts));
  const diagnosis = growth?.live.trend === 'rising' ? 'growing' : largestPart(parts);
  const sites = (namesSitesFor ?? diagnosis) === diagnosis ? await blameSites(watched, diagnosis) : [];
  const overTime = (part: Part): number[] => timeline.map((point) => bytesOf(point.parts, part));
  const explanation: Explanation = {
    peak,
    last: parts,
    diagnosis,
    lastAt: last.at,
    processes,
    supplier: largest?.supplier,
    durationMs: loads?.loadEndMs ? loads.firstLoadMs : (run?.figures.wallMs ?? last.ms),
    sites: sites.map(({ fingerprints: _, ...site }) => site),
    growth,
    giveBack: givenBack && { state: givenBack.state, call: givenBack.call, savedBytes: givenBack.savedBytes },
    outside: [...outside],
    outsideAtPeak: [...observer.outsideAtPeak],
    timeline: {
      ms: timeline.map(({ ms }) => Math.round(ms)),
      liveBytes: overTime('live'),
      overheadBytes: overTime('overhead'),
      pinnedBytes: overTime('pinned'),
      retainedBytes: overTime('retained'),
      otherBytes: overTime('other'),
      loadEndMs: loads?.loadEndMs && Math.round(loads.loadEndMs),
    },
    pageMap: largest?.pageMap,
  };
  return { explanation, sites };
}
