/** The table that every format opens with: each allocator in real units, on one piece of work. */
import type { Report } from '../../schema/report.ts';
import { marginOf } from '../../stats/ratio.ts';
import {
  formatBytes,
  formatCount,
  formatDuration,
  formatRate,
  formatShare,
  plural,
} from '../../support/units.ts';
import { featuredWorkload } from '../analysis/featured.ts';
import { liveBytesOf } from '../analysis/measures.ts';
import { isExec } from '../analysis/program-ranking.ts';
import { ownSpeed } from '../analysis/speed.ts';
import { type Standing, standingsOf } from '../analysis/standings.ts';
import { type CaseResults, rankedMetrics, resultFor, withBeside } from '../analysis.ts';
import {
  type Cell,
  type DocumentBlock,
  figures,
  footnote,
  present,
  type Section,
  type Tone,
  table,
  text,
  words,
} from '../document.ts';
import { captionFor, latencyTexts, NOTHING, spreadOf, statusCell } from './phrases.ts';

const WORK_COLUMNS = ['ops/s', 'p50', 'p99', 'p999', 'peak RSS', 'final RSS'];

const count = (value: number, tone?: Tone): Cell => ({
  text: formatCount(value),
  tone: value ? tone : 'dim',
});

function correctness({ failures, statuses }: Standing): Cell {
  if (failures)
    return { text: `no: ${formatCount(failures)}`, tone: 'bad', detail: plural(failures, 'failure') };
  return statuses.pass + statuses.warn > 0 ? { text: 'yes', tone: 'good' } : NOTHING;
}

function workCells(allocator: string, work: CaseResults, report: Report): Cell[] {
  const result = resultFor(allocator, work);
  const metrics = result?.status === 'slow' ? undefined : result?.metrics;
  if (!metrics) return [statusCell(result), ...WORK_COLUMNS.slice(1).map(() => NOTHING)];
  return [
    { text: formatRate(metrics.opsPerSec), detail: spreadOf(ownSpeed(metrics)) || undefined },
    ...latencyTexts(metrics.latencyNs, report),
    formatBytes(metrics.rssBytes.peak),
    formatBytes(metrics.rssBytes.final),
  ];
}

function describeWork(work: CaseResults): string {
  const { case: id, summary } = work.entry;
  return `${id}: ${summary}; ${formatBytes(liveBytesOf(work))} live`;
}

/** The measurement error of the least certain speed. */
function errorIn({ results }: CaseResults): string {
  const speeds = results.flatMap((result) => rankedMetrics(result) ?? []).map(ownSpeed);
  const [widest] = speeds.sort((a, b) => marginOf(b) - marginOf(a));
  return widest?.interval ? `${spreadOf(widest)} at worst` : 'error not known';
}

function legend(work: CaseResults | undefined, hasAttacks: boolean, hasSlow: boolean): DocumentBlock[] {
  return present(
    work &&
      `ops/s: calls a second (${errorIn(work)}). p50–p999: percentiles of a call's time. RSS: RAM held.`,
    present(
      'correct: whether no case failed.',
      hasAttacks && 'misuse: double frees, overflows and such.',
      hasSlow && 'slow: cases out of time.',
    ).join(' '),
  ).map(footnote);
}

export function firstTableBlocks(own: Report): DocumentBlock[] {
  if (own.results.length === 0 || isExec(own)) return [];
  const report = withBeside(own);
  const work = featuredWorkload(report);
  const speedOf = ({ allocator }: Standing): number =>
    (work && rankedMetrics(resultFor(allocator, work))?.opsPerSec) ?? 0;
  const standings = standingsOf(report).rows.toSorted(
    (a, b) => Number(a.javascript) - Number(b.javascript) || speedOf(b) - speedOf(a),
  );
  const any = (read: (row: Standing) => number): boolean => standings.some((row) => read(row) > 0);
  const hasAttacks = any(({ attacks }) => attacks.run);
  const hasSlow = any(({ statuses }) => statuses.slow);
  const rows = standings.map((row) => {
    const { allocator, attacks, statuses } = row;
    const isBeside = allocator === own.beside?.allocator.name;
    const isGlibc = report.allocators.some(
      ({ name, origin }) => name === allocator && name === 'system' && origin === 'system',
    );
    const tallies = [
      count(statuses.pass),
      any((one) => one.statuses.skip) ? count(statuses.skip) : '',
      count(statuses.warn, 'warn'),
    ];
    const cells: Cell[] = [
      isGlibc ? `${allocator} (glibc)` : allocator,
      isBeside ? NOTHING : correctness(row),
      ...(work ? workCells(allocator, work, report) : tallies.map((cell) => (isBeside ? NOTHING : cell))),
      attacks.run ? `${attacks.withstood}/${attacks.run}` : hasAttacks ? NOTHING : '',
      hasSlow ? count(statuses.slow, 'warn') : '',
    ];
    return { allocator: isBeside ? undefined : allocator, caption: captionFor(row.javascript), cells };
  });
  const titles = ['correct', ...(work ? WORK_COLUMNS : ['pass', 'skip', 'warn']), 'misuse withstood', 'slow'];
  return [
    ...(work ? [text(`Work: ${describeWork(work)} at most.`)] : []),
    ...table([words('allocator'), ...figures(...titles)], rows),
    ...legend(work, hasAttacks, hasSlow),
  ];
}

export function firstTableSections(report: Report): Section[] {
  const { cases, allocators, durationMs, environment } = report;
  const scope = `${plural(cases.length, 'case')} on ${plural(allocators.length, 'allocator')}`;
  const quiet =
    environment.quietness &&
    `; the core was quiet ${formatShare(environment.quietness.quietShare)} of the time`;
  const blocks = firstTableBlocks(report);
  return blocks.length
    ? [{ title: `Summary: ${scope} in ${formatDuration(durationMs)}${quiet ?? ''}`, blocks }]
    : [];
}
