/** Puts scripts, and what the search made of them, into words. */
import type { Plugin } from '../../runner/plugin.ts';
import type { Call, Condition } from '../../schema/script.ts';
import { describeFrames } from '../../schema/sentences.ts';
import { formatDuration, formatShare, plural } from '../../support/units.ts';
import { describeVastSize, spellCall } from '../../tape/decode.ts';
import { sourceOf } from '../crash-site.ts';
import { openCoverage, type Reach } from './coverage.ts';
import { holdsIn } from './encode.ts';
import { type Unpromised, unpromisedIn } from './findings.ts';
import { type FailingScript, sitesIn } from './play.ts';
import { isThreaded, type Script, wayOf } from './script.ts';

/** The place in the allocator of each site at which a script holds a thread. */
export type Places = ReadonlyMap<number, { readonly text: string; readonly function?: string }>;

const CONDITION_LINES: Readonly<Record<Condition, string | undefined>> = {
  together: '(the threads run at once)',
  sparse: undefined,
  kept: '(each round keeps its blocks)',
  unmeasured: undefined,
  overfilled: '(a request may be refused)',
  dirty: '(the arena does not start as zeros)',
  varied: '(each round has other sizes, from a half to the whole of these)',
};

const OCCASIONS: Readonly<Record<Unpromised, string>> = {
  refusal: 'after a system call was refused, which no standard makes it survive: ',
  fork: 'at a fork, of which POSIX promises nothing where there are threads: ',
  dirty: 'in an arena that did not start as zeros, which it may not be meant for: ',
  contract: '',
};

export async function placesIn(plugin: Plugin, script: Script): Promise<Places> {
  const sites = [...sitesIn(script)];
  const coverage = sites.length > 0 ? await openCoverage(plugin) : '';
  const placeOf = async (site: number) => {
    const frames = await sourceOf(plugin, [BigInt(site)]);
    if (frames.length > 0) return { text: describeFrames(frames), function: frames[0]?.function };
    return { text: typeof coverage === 'string' ? 'the allocator' : coverage.nameOf(site) };
  };
  const places = new Map<number, Awaited<ReturnType<typeof placeOf>>>();
  for (const site of sites) places.set(site, await placeOf(site));
  return places;
}

/** A line for each step, as in `p0 = malloc(64)`, and for each thread's start. */
export function describeScript(script: Script, places: Places = new Map()): string[] {
  const [threaded, holds] = [isThreaded(script), holdsIn(script)];
  const origins = new Map<number, Call>();
  let threads = 1;
  return script.flatMap((step, index) => {
    const who = `thread ${step.thread}`;
    const start = step.thread === threads && threads++ ? [`${who} starts`] : [];
    const held = (holds.get(index) ?? []).map(
      ({ site }) => `    and is held in ${places.get(site)?.text ?? 'the allocator'}`,
    );
    const act = (text: string): string[] => [...start, threaded ? `${who}: ${text}` : text, ...held];
    switch (step.kind) {
      case 'end':
        return [`${who} ends`, ...held];
      case 'resume':
        return [`${who} goes on`];
      case 'pause':
        return act(`(${formatDuration(step.ms)} pass)`);
      case 'fork':
        return act('fork(), and the child allocates');
      case 'attempt':
        return act(`free(malloc(${describeVastSize(step.power, step.offset)}))`);
    }
    if (!('block' in step)) return CONDITION_LINES[step.kind] ?? [];
    const name = `p${step.block}`;
    const call = spellCall(step, wayOf(step, origins.get(step.block)), name);
    origins.set(step.block, step);
    const refusal = step.refused ? `, with its system call number ${step.refused} refused` : '';
    return act(`${step.kind === 'free' ? '' : `${name} = `}${call}${refusal}`);
  });
}

export function describeFailure(found: FailingScript, places: Places): string {
  const unpromised = unpromisedIn(found);
  const [place] = places.size === 1 ? places.values() : [];
  const hold = place
    ? `; a thread had been held in ${place.text}`
    : places.size > 0
      ? '; threads had been held inside it'
      : '';
  return `${unpromised ? OCCASIONS[unpromised] : ''}${found.failure.message}${hold}`;
}

export const describeReach = ({ blocks, ofBlocks, holds, heldSites }: Reach): string =>
  `reached ${formatShare(blocks / Math.max(1, ofBlocks))} of the code that its calls lead to` +
  (holds > 0 ? `, and held a thread ${plural(holds, 'time')} at ${plural(heldSites, 'place')}` : '');
