/** The report of `heapbench explain`. */
import { basename } from 'node:path';
import type { Explanation, Site } from '../../schema/explanation.ts';
import { bytesOf, PARTS } from '../../schema/memory.ts';
import type { Report } from '../../schema/report.ts';
import { shellCommand } from '../../support/text.ts';
import { formatBytes, formatCount, plural } from '../../support/units.ts';
import { type ExplainedResult, explainedResults } from '../analysis/explained.ts';
import {
  type DocumentBlock,
  figures,
  footnote,
  list,
  present,
  type Section,
  table,
  text,
  words,
} from '../document.ts';
import { barOf, MEANINGS, PARTS_KEY } from './bars.ts';
import { describeOutside, diagnosisOf, findingsOf, nextStepOf, supplierName } from './diagnosis.ts';
import { frameName, siteName } from './site-names.ts';

const BAR_WIDTH = 24;
const BRIEF = { sites: 3, callers: 2 };
/** Of the total. A site or a kind of mapping with less is not worth a mention. */
const LEAST_SHARE = 0.01;

const MOMENTS: Record<Explanation['lastAt'], string> = {
  exit: 'at exit',
  exec: 'at exec',
  idle: 'at the end',
  crash: 'at the crash',
  interrupt: 'when stopped',
  earlier: 'last seen',
};

export function partsTable(
  { last, peak, lastAt, processes, outside }: Explanation,
  isFull: boolean,
): DocumentBlock[] {
  const largestBytes = Math.max(...PARTS.map((part) => bytesOf(last, part)));
  const { untouchedBytes = 0, totalBytes } = last;
  const kinds = outside.filter(({ bytes }) => bytes >= LEAST_SHARE * totalBytes);
  const notes = {
    live:
      untouchedBytes > totalBytes / 10 &&
      `and ${formatBytes(untouchedBytes)} more that is not resident, and in no part`,
    other: isFull && kinds.map((one) => `${formatBytes(one.bytes)} is ${describeOutside(one)}`).join('; '),
  };
  const rows = PARTS.map((part) => ({
    note: ((part === 'live' || part === 'other') && notes[part]) || undefined,
    cells: [
      part,
      formatBytes(bytesOf(peak, part)),
      formatBytes(bytesOf(last, part)),
      barOf(last, largestBytes, BAR_WIDTH, [part]),
      { text: MEANINGS[part], tone: 'dim' as const },
    ],
  }));
  const total = ['total', formatBytes(peak.totalBytes), formatBytes(last.totalBytes), ''];
  return table(
    [words(''), ...figures('at the peak', MOMENTS[lastAt]), words(''), words('')],
    [...rows, { cells: [...total, processes > 1 ? `over ${formatCount(processes)} processes` : ''] }],
  );
}

function whatWouldName(sites: readonly Site[]): string | undefined {
  const libraries = new Set(
    sites.flatMap(({ frames: [frame] }) => (frame && !frame.file ? basename(frame.library) : [])),
  );
  return libraries.size
    ? `For functions and lines, build ${[...libraries].join(' and ')} with -g and don't strip it, or install its debug symbols (a -dbgsym package on Debian).`
    : undefined;
}

export function sitesTable({ sites, last, growth }: Explanation, isFull: boolean): DocumentBlock[] {
  const matters = (site: Site): boolean =>
    Math.max(site.peakLiveBytes, site.pinnedBytes, site.growthBytes) >=
    (isFull ? LEAST_SHARE / 10 : LEAST_SHARE) * last.totalBytes;
  const shown = sites.filter(matters).slice(0, isFull ? undefined : BRIEF.sites);
  const grows = growth && growth.live.trend !== 'level';
  const rows = shown.map((site) => {
    const callers = site.frames.slice(1, isFull ? undefined : 1 + BRIEF.callers).map(frameName);
    const amounts = [site.liveBytes, site.peakLiveBytes, site.pinnedBytes].map(formatBytes);
    return {
      cells: [siteName(site), ...amounts, grows ? formatBytes(site.growthBytes) : ''],
      note: callers.length ? `from ${callers.join(', from ')}` : undefined,
    };
  });
  const advice = whatWouldName(shown.slice(0, BRIEF.sites));
  return [
    ...table([words('site'), ...figures('live', 'most live', 'pins', 'rise per load')], rows),
    ...present(advice && footnote(advice)),
  ];
}

/** The diagnosis, what bears it out, and the next step. */
export function verdictBlocks(
  { memory, notes = [], ...result }: ExplainedResult,
  report: Report,
): DocumentBlock[] {
  const next = nextStepOf(memory);
  const { summary = '' } = report.cases.find((entry) => entry.case === result.case) ?? {};
  const tune = shellCommand(['heapbench', 'tune', '--goal', 'memory', ...(memory.serverFlags ?? [])]);
  return present<DocumentBlock>(
    ...list(notes, 'dim'),
    text(diagnosisOf(memory), 'strong'),
    ...findingsOf(memory).map((finding) => text(finding)),
    text(next.text),
    next.wantsTune && { kind: 'command', command: `${tune} -- ${summary}` },
  );
}

export function explainedTitle(
  { allocator, memory, ...result }: ExplainedResult,
  { allocators }: Report,
): string {
  const isSystem = allocators.find(({ name }) => name === allocator)?.origin === 'system';
  const supplier = supplierName(memory);
  return `${result.case} under ${allocator}${isSystem && supplier !== allocator ? ` (${supplier})` : ''}`;
}

/** Only where there are several to compare. */
export function sideBySideSections(report: Report): Section[] {
  const results = explainedResults(report);
  if (results.length < 2) return [];
  const fullBytes = Math.max(...results.map(({ memory }) => memory.last.totalBytes));
  const rows = results.map(({ allocator, memory: { peak, last, diagnosis } }) => ({
    allocator,
    cells: [
      allocator,
      formatBytes(peak.totalBytes),
      formatBytes(last.totalBytes),
      barOf(last, fullBytes, 40),
      diagnosis,
    ],
  }));
  const columns = [
    words('allocator'),
    ...figures('at the peak', 'at the end'),
    words(''),
    words('diagnosis'),
  ];
  return [
    { title: `Under ${plural(results.length, 'allocator')}`, blocks: [...table(columns, rows), PARTS_KEY] },
  ];
}

export const explanationSections = (report: Report, isFull = false): Section[] => [
  ...explainedResults(report).map((result) => ({
    title: explainedTitle(result, report),
    blocks: [
      ...partsTable(result.memory, isFull || result.memory.diagnosis === 'other'),
      ...sitesTable(result.memory, isFull),
      ...verdictBlocks(result, report),
    ],
  })),
  ...sideBySideSections(report),
];
