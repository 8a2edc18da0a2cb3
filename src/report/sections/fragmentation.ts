import type { Memory } from '../../schema/memory.ts';
import type { Metrics } from '../../schema/metrics.ts';
import type { Report } from '../../schema/report.ts';
import { median } from '../../stats/summary.ts';
import { formatBytes, formatRatio } from '../../support/units.ts';
import { type RankedWorkload, rankWorkloads } from '../analysis/ranking.ts';
import { labelOf, resultFor, wholeMetrics } from '../analysis.ts';
import {
  type Cell,
  type DocumentBlock,
  figures,
  footnote,
  type Row,
  type Section,
  table,
  words,
} from '../document.ts';
import { barOf, PARTS_KEY } from './bars.ts';
import { allocatorRow, nativeFirst, statusCell } from './phrases.ts';

const overhead = ({ rssBytes, liveBytes }: Metrics): string =>
  liveBytes.peak ? formatRatio(rssBytes.peak / liveBytes.peak) : formatBytes(rssBytes.peak);
const retained = ({ rssBytes }: Metrics): string => formatBytes(rssBytes.final);
const afterSilence = ({ rssBytes: { idle, idleHadCalls } }: Metrics): string =>
  idle === undefined || idleHadCalls ? '' : formatBytes(idle);
const afterFewCalls = ({ rssBytes: { idleWithCalls } }: Metrics): string =>
  idleWithCalls === undefined ? '' : formatBytes(idleWithCalls);

const VIEWS = [
  { about: 'Peak RSS over peak live bytes: 1× wastes nothing.', live: 'peak', figure: overhead },
  {
    about: 'RSS retained after the last call, against the bytes still live.',
    live: 'final',
    figure: retained,
  },
  {
    about: 'RSS after a silent spell, as in a server with no requests.',
    live: 'final',
    figure: afterSilence,
  },
  {
    about: 'RSS after a spell of few calls: some give memory back only from within one.',
    live: 'final',
    figure: afterFewCalls,
  },
] as const;

const BAR_WIDTH = 26;
/** A bar of more than this many times the median would squash the others, and is cut to the width. */
const MOST_TIMES_MEDIAN = 3;

const scaleFor = (totals: readonly number[]): number =>
  Math.min(Math.max(...totals), MOST_TIMES_MEDIAN * median(totals));

const barCells = ({ peak, last }: Memory, fullBytes: number): Cell[] =>
  [peak, last].flatMap((parts) => [
    formatBytes(parts.totalBytes),
    barOf(parts, Math.max(fullBytes, parts.totalBytes), BAR_WIDTH),
  ]);

function barTable(subject: string, rows: readonly Row[]): DocumentBlock[] {
  const columns = [words(subject), ...figures('peak'), words(''), ...figures('at the end'), words('')];
  return rows.length ? [footnote('Where the memory went.'), PARTS_KEY, ...table(columns, rows)] : [];
}

function acrossAllocators(workloads: readonly RankedWorkload[], report: Report): DocumentBlock[] {
  return VIEWS.flatMap(({ about, live, figure }) => {
    const shown = workloads.filter(({ results }) =>
      results.map(wholeMetrics).some((metrics) => metrics && figure(metrics)),
    );
    if (shown.length === 0) return [];
    const liveCells = shown.map(({ liveBytes }) => formatBytes(liveBytes?.[live] ?? 0));
    const rows = nativeFirst(report).map((entry) => {
      const cells = shown.map((workload) => {
        const result = resultFor(entry.name, workload);
        const metrics = wholeMetrics(result);
        return metrics ? figure(metrics) : statusCell(result);
      });
      return allocatorRow(entry, cells);
    });
    const columns = [words('allocator'), ...figures(...shown.map(({ entry }) => entry.case))];
    return [
      footnote(about),
      ...table(columns, [{ cells: ['live bytes', ...liveCells], dim: true }, ...rows]),
    ];
  });
}

function ofOneAllocator(workloads: readonly RankedWorkload[]): DocumentBlock[] {
  const rows = workloads.map(({ entry, results: [result] }) => {
    const metrics = wholeMetrics(result);
    if (!metrics) return { cells: [entry.case, '', statusCell(result)] };
    const { liveBytes, rssBytes } = metrics;
    const atPeak = [formatBytes(liveBytes.peak), formatBytes(rssBytes.peak), overhead(metrics)];
    return {
      cells: [
        entry.case,
        ...atPeak,
        formatBytes(liveBytes.final),
        retained(metrics),
        afterSilence(metrics),
        afterFewCalls(metrics),
      ],
    };
  });
  const titles = figures(
    'peak live',
    'peak RSS',
    'RSS/live',
    'final live',
    'retained RSS',
    'idle, silent',
    'idle, few calls',
  );
  return table([words('case'), ...titles], rows);
}

/** On one scale for each case, so that a longer bar is more memory. */
function barsAcross(workloads: readonly RankedWorkload[], report: Report): DocumentBlock[] {
  const entries = nativeFirst(report);
  const rows = workloads.flatMap((workload) => {
    const memories = entries.map(({ name }) => wholeMetrics(resultFor(name, workload))?.memory);
    const fullBytes = scaleFor(memories.flatMap((memory) => memory?.peak.totalBytes ?? []));
    return entries.flatMap(({ name }, index) => {
      const memory = memories[index];
      return memory
        ? {
            allocator: name,
            caption: workload.entry.case,
            cells: [labelOf(report, name), ...barCells(memory, fullBytes)],
          }
        : [];
    });
  });
  return barTable('allocator', rows);
}

function barsOfOne(workloads: readonly RankedWorkload[]): DocumentBlock[] {
  const memories = workloads.flatMap(({ entry, results: [result] }) => {
    const memory = wholeMetrics(result)?.memory;
    return memory ? { name: entry.case, memory } : [];
  });
  return barTable(
    'case',
    memories.map(({ name, memory }) => ({ cells: [name, ...barCells(memory, memory.peak.totalBytes)] })),
  );
}

export function fragmentationSections(report: Report): Section[] {
  const workloads = rankWorkloads(report).filter(({ entry }) => entry.suite === 'fragmentation');
  if (!workloads.some(({ liveBytes }) => liveBytes)) return [];
  const blocks =
    report.allocators.length > 1
      ? [...acrossAllocators(workloads, report), ...barsAcross(workloads, report)]
      : [...ofOneAllocator(workloads), ...barsOfOne(workloads)];
  return [{ title: 'Fragmentation', blocks }];
}
