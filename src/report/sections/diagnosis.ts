/** What `explain` found, in sentences. They claim only what was measured. */
import { basename } from 'node:path';
import type { Explanation, Outside, Series, Site } from '../../schema/explanation.ts';
import { bytesOf, type Diagnosis, largestPart, type Parts } from '../../schema/memory.ts';
import { sum } from '../../stats/ratio.ts';
import { formatBytes, formatCount, formatShare, MiB, plural } from '../../support/units.ts';
import { present } from '../document.ts';
import { siteName } from './site-names.ts';

/** A saving is worth a mention from this much, and a cure has worked if it freed this share of what it was for. */
const NOTABLE = { bytes: MiB, share: 0.1, cure: 0.25 };
/** A peak this many times the end has a story of its own. */
const HIGH_PEAK = 1.5;

const isNotable = (bytes: number, { totalBytes }: Parts): boolean =>
  bytes >= Math.max(NOTABLE.bytes, NOTABLE.share * totalBytes);

const leaderIn = (sites: readonly Site[], figure: 'pinnedBytes' | 'peakLiveBytes'): Site[] =>
  sites.toSorted((a, b) => b[figure] - a[figure]);

/** As in `glibc`, or `libjemalloc`. */
export function supplierName({ supplier }: Explanation): string {
  const name = basename(supplier ?? '').replace(/\.so\b.*$/, '');
  return /^libc(-[\d.]+)?$/.test(name) ? 'glibc' : name.replace(/^lib/, '') || 'the allocator';
}

/** Over the later half of the loads, as a site's growth is. */
function risePerLoad({ bytes }: Series): number {
  const from = (bytes.length - 1) >> 1;
  return ((bytes.at(-1) ?? 0) - (bytes[from] ?? 0)) / Math.max(1, bytes.length - 1 - from);
}

export const describeRise = (series: Series): string =>
  `by ${formatBytes(risePerLoad(series))} with each load, and had not stopped after ${series.bytes.length - 1} loads`;

export function describeOutside({ kind, name }: Outside): string {
  switch (kind) {
    case 'anonymous':
      return `mapped without malloc${name ? `, probably by ${name}` : ', or large static arrays'}`;
    case 'stacks':
      return "threads' stacks";
    case 'code':
      return `code, the most of it ${name ? `${name}'s` : "the kernel's"}`;
    case 'data':
      return 'the variables of the program and its libraries';
    case 'files':
      return `mapped files, the largest ${name}`;
    case 'shared':
      return 'shared memory';
    case 'unwatched':
      return `in processes that could not be watched, such as ${name}`;
  }
}

/** Where rounding is not known apart, the headers count as rounding. */
export function describeOverhead({
  overheadBytes,
  roundingBytes = overheadBytes,
  liveBytes,
  blocks = 0,
}: Parts): string {
  const average = `on blocks that average ${formatBytes(liveBytes / (blocks || 1))}`;
  return 2 * roundingBytes >= overheadBytes
    ? `sizes round up by ${formatShare(roundingBytes / (liveBytes || 1))} on average`
    : `headers and padding take ${formatBytes(overheadBytes / (blocks || 1))} each, ${average}`;
}

/** The diagnosis, in a sentence. */
export function diagnosisOf(memory: Explanation): string {
  const { diagnosis, last, growth, outside } = memory;
  if (diagnosis === 'growing')
    return `It leaks, or has a cache with no limit in sight: live bytes rise ${growth ? describeRise(growth.live) : 'with its load'}.`;
  const share = `${formatBytes(bytesOf(last, diagnosis))} of its ${formatBytes(last.totalBytes)}`;
  const [largest] = outside;
  return {
    live: `It uses its memory: ${share} is in live blocks.`,
    overhead: `It is the allocator's overhead: ${share}, as ${describeOverhead(last)}.`,
    pinned: `It is fragmentation: ${share} is free, but on pages that live blocks pin.`,
    retained: `It is the allocator: ${share} is free pages that have not been given back.`,
    other: `The largest part never passes through malloc: ${share}.${largest ? ` Of that, ${formatBytes(largest.bytes)} is ${describeOutside(largest)}.` : ''}`,
  }[diagnosis];
}

export function leakSentences({ growth, diagnosis, sites }: Explanation): string[] {
  if (!growth || growth.live.bytes.length < 2) return [];
  const { live, other } = growth;
  const loads = live.bytes.length - 1;
  const [grower] = sites.toSorted((a, b) => b.growthBytes - a.growthBytes);
  const through = other.trend === 'level' ? '' : ' through malloc';
  return present(
    live.trend === 'level' &&
      `No leak${through}: live bytes ${loads > 1 ? `rose at first, and were level by load ${loads}` : 'are level over the load'}.`,
    live.trend === 'unknown' &&
      `The load was too short to tell a leak from a cache that is filling: live bytes rose by ${formatBytes(risePerLoad(live))} ${loads > 1 ? `a load, unevenly or ever less, over ${loads} loads` : 'over it'}${grower ? `, the most at ${siteName(grower)}` : ''}.`,
    diagnosis === 'growing' &&
      grower &&
      `${siteName(grower)} adds ${formatBytes(grower.growthBytes)} of that.`,
    other.trend === 'rising' && `Memory outside malloc rises ${describeRise(other)}.`,
  );
}

/** What a search among allocators must say first: that the program leaks, or hardly uses malloc. */
export function beyondAllocators(memory: Explanation): string | undefined {
  if (memory.diagnosis === 'growing')
    return [diagnosisOf(memory), ...leakSentences(memory), 'No allocator cures that.'].join(' ');
  const {
    peak,
    outsideAtPeak: [outside],
  } = memory;
  // A small program is mostly its code, which is no news.
  const isOutside =
    outside &&
    outside.kind !== 'code' &&
    isNotable(outside.bytes, peak) &&
    2 * peak.otherBytes > peak.totalBytes;
  return isOutside
    ? `Most of its memory never passes through malloc: ${formatBytes(peak.otherBytes)} of ${formatBytes(peak.totalBytes)} at its peak. Of that, ${formatBytes(outside.bytes)} is ${describeOutside(outside)}.`
    : undefined;
}

function giveBackSentence(memory: Explanation): string | undefined {
  const { giveBack, last, diagnosis } = memory;
  const matters =
    diagnosis === 'retained' || isNotable(Math.max(last.retainedBytes, giveBack?.savedBytes ?? 0), last);
  if (!matters) return undefined;
  if (giveBack?.state === 'tried')
    return `${giveBack.call} gives back ${giveBack.savedBytes ? formatBytes(giveBack.savedBytes) : 'nothing'}${(memory.growth?.live.bytes.length ?? 0) > 2 ? ' after the last load' : ''} (tried).`;
  const why = {
    'no-call': ': it has no call for that',
    'no-answer': ": the program did not take heapbench's signal",
  };
  return `Asking the allocator to give memory back was not tried${giveBack ? why[giveBack.state] : ''}.`;
}

const hasCuredPinning = ({ keepApart, last }: Explanation): boolean =>
  Math.max(keepApart?.savedBytes ?? 0, keepApart?.savedWithGiveBackBytes ?? 0) >=
  NOTABLE.cure * last.pinnedBytes;

function pinningSentences(memory: Explanation): string[] {
  const { keepApart, sites, giveBack, last } = memory;
  if (!keepApart) return [];
  const pinners = leaderIn(sites, 'pinnedBytes').slice(0, keepApart.sites);
  if (pinners.length === 0) return ['Many sites pin a little each, so keeping one apart was not tried.'];
  const total = (figure: 'pinnedBytes' | 'liveBytes'): string =>
    formatBytes(sum(pinners.map((site) => site[figure])));
  const claim = `${pinners.map(siteName).join(' and ')} ${pinners.length > 1 ? 'pin' : 'pins'} ${total('pinnedBytes')} with ${total('liveBytes')} of blocks.`;
  const { state, savedBytes = 0, savedWithGiveBackBytes = 0 } = keepApart;
  if (state !== 'tried')
    return [
      claim,
      `That is not proven: ${state === 'failed' ? 'a second run, with those kept apart, failed or did other work' : 'keeping them apart was not tried'}.`,
    ];
  if (!hasCuredPinning(memory)) {
    const bytes = Math.max(savedBytes, savedWithGiveBackBytes);
    const isMixed = pinners.some(({ liveBytes, peakLiveBytes }) => peakLiveBytes > 2 * liveBytes);
    return present(
      claim,
      `Yet with those kept apart, ${bytes ? `only ${formatBytes(bytes)}` : 'nothing'} goes back (tried).`,
      isMixed && 'The same code also makes blocks that are freed, and those still share their pages.',
    );
  }
  const needsCall = isNotable(savedWithGiveBackBytes - savedBytes, last);
  return [
    claim,
    needsCall
      ? `With those kept apart, ${giveBack?.call} gives back ${formatBytes(savedWithGiveBackBytes)} more; without that call, ${savedBytes ? formatBytes(savedBytes) : 'nothing'} goes back (tried).`
      : `With those kept apart, ${formatBytes(savedBytes)} goes back (tried).`,
  ];
}

function siteSentence({ diagnosis, sites: [site] }: Explanation): string | undefined {
  if (!site) return undefined;
  const name = siteName(site);
  const sentences: Partial<Record<Diagnosis, string>> = {
    live: `${name} holds the most: ${formatBytes(site.liveBytes)} in ${plural(site.blocks, 'block')}.`,
    overhead: `${name} has the most, ${formatBytes(site.overheadBytes)}, on ${formatCount(site.blocks)} blocks that average ${formatBytes(site.liveBytes / (site.blocks || 1))}.`,
    retained:
      site.peakLiveBytes > site.liveBytes
        ? `${name} has freed the most: it had ${formatBytes(site.peakLiveBytes)} live at one time.`
        : undefined,
  };
  return sentences[diagnosis];
}

const hasHighPeak = ({ peak, last }: Explanation): boolean =>
  peak.totalBytes >= HIGH_PEAK * last.totalBytes && isNotable(peak.totalBytes - last.totalBytes, peak);

function peakSentence(memory: Explanation): string | undefined {
  if (!hasHighPeak(memory)) return undefined;
  const {
    peak,
    sites,
    outsideAtPeak: [outside],
  } = memory;
  const part = largestPart(peak);
  const [site] = leaderIn(sites, 'peakLiveBytes');
  const detail =
    part === 'live'
      ? site && `${siteName(site)} had up to ${formatBytes(site.peakLiveBytes)}`
      : part === 'other' && outside && `${formatBytes(outside.bytes)} was ${describeOutside(outside)}`;
  return `Its peak was higher, at ${formatBytes(peak.totalBytes)}. The largest part then was ${part}, ${formatBytes(bytesOf(peak, part))}${detail ? `, of which ${detail}` : ''}.`;
}

/** The evidence behind the diagnosis, a paragraph each. */
export const findingsOf = (memory: Explanation): string[] =>
  present(
    leakSentences(memory).join(' '),
    present(giveBackSentence(memory), siteSentence(memory)).join(' '),
    pinningSentences(memory).join(' '),
    peakSentence(memory),
  );

/** `wantsTune` says that it leads up to the command of `tune`. */
export function nextStepOf(memory: Explanation): { readonly text: string; readonly wantsTune?: boolean } {
  // A program that has tidied up before its exit is left with its code, and only its peak is worth acting on.
  const { diagnosis, last, outside, giveBack } =
    memory.diagnosis === 'other' && hasHighPeak(memory)
      ? { ...memory, diagnosis: largestPart(memory.peak), last: memory.peak, outside: memory.outsideAtPeak }
      : memory;
  const search = (text: string): ReturnType<typeof nextStepOf> => ({ text, wantsTune: true });
  switch (diagnosis) {
    case 'growing':
      return { text: 'Free those blocks, or put a limit on them. No allocator cures this.' };
    case 'live':
      return {
        text: `Keep fewer or smaller blocks. No allocator can save more than ${formatBytes(last.overheadBytes + last.pinnedBytes + last.retainedBytes)} here.`,
      };
    case 'overhead':
      return search('Allocate those blocks many at a time, or look for an allocator that fits their sizes:');
    case 'pinned':
      return search(
        hasCuredPinning(memory)
          ? 'Give those blocks a pool or an arena of their own. Without a change to the code, look for an allocator that mixes them less:'
          : 'Keep blocks that live long away from those that do not, or look for an allocator that mixes them less:',
      );
    case 'retained':
      return search(
        (giveBack?.savedBytes ?? 0) >= NOTABLE.cure * last.retainedBytes
          ? 'Make that call after a burst, or look for a setting that does the same:'
          : 'Look for an allocator or a setting that gives memory back:',
      );
    case 'other':
      return outside[0]?.kind === 'anonymous' && outside[0].name === 'Python'
        ? { text: "Set PYTHONMALLOC=malloc and explain it again, which brings Python's objects into view." }
        : { text: "Another malloc would not change that part. Look at its owner's own limits and tools." };
  }
}
