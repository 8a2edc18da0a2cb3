import { type CaseEntry, caseKey, type Report } from '../../schema/report.ts';
import { marginOf } from '../../stats/ratio.ts';
import { formatBytes, formatCount, formatRate, formatRatio } from '../../support/units.ts';
import { type Rank, type RankedWorkload, rankWorkloads } from '../analysis/ranking.ts';
import { ownSpeed } from '../analysis/speed.ts';
import { groupBy, labelOf, playedOnOneThread, referenceOf } from '../analysis.ts';
import {
  type Cell,
  type Column,
  type DocumentBlock,
  figures,
  footnote,
  list,
  present,
  type Row,
  type Section,
  type Span,
  table,
  words,
} from '../document.ts';
import {
  captionFor,
  labelsOf,
  latencyTexts,
  NOTHING,
  nativeFirst,
  spreadOf,
  statusCell,
  versus,
} from './phrases.ts';

const columnsAfter = (first: string, comparison: string): Column[] => [
  words(first),
  ...figures('ops/s', comparison, 'spread', 'p50', 'p99', 'p999', 'peak RSS', 'final RSS'),
];

/** The ratio to the reference, or why there is none. */
function comparisonOf({ result, ratio, ranked, tiedWithReference }: Rank): Span | undefined {
  if (ratio && !ranked) return { text: `(${formatRatio(ratio.median)})` };
  if (ratio) return { text: (tiedWithReference ? '≈' : '') + formatRatio(ratio.median) };
  if (result.status === 'slow' || !result.metrics) return statusCell(result);
  return playedOnOneThread(result) ? { text: '1 thread', tone: 'warn' } : undefined;
}

function rowOf(name: string, rank: Rank, comparison: Cell, report: Report): Row {
  const { metrics, status } = rank.result;
  if (!metrics) return { cells: [name, statusCell(rank.result)] };
  const speed = rank.ratio && marginOf(rank.ratio) > 0 ? rank.ratio : ownSpeed(metrics);
  const cells: Cell[] = [
    name,
    { text: formatRate(metrics.opsPerSec), tone: rank.fastest ? 'strong' : undefined },
    comparison,
    spreadOf(speed),
    ...latencyTexts(metrics.latencyNs, report),
    // A first part never had the live bytes that the others' RSS is for.
    ...[metrics.rssBytes.peak, metrics.rssBytes.final].map((bytes) =>
      status === 'slow' ? NOTHING : formatBytes(bytes),
    ),
  ];
  return { cells, dim: !rank.ranked };
}

/** From here on faults take a good share of a fast allocator's time, even where each costs only a microsecond. */
const NOTABLE_FAULTS_PER_OP = 0.001;

function remarksOf(
  { result: { status, message, metrics, notes = [] }, javascript, ratio, ranked }: Rank,
  { workload }: CaseEntry,
): string[] {
  if (status === 'skip') return [present('skipped', message).join(': ')];
  if (status === 'slow') return ['slow, so the figures are for a first part only', ...notes];
  // A JavaScript runner's faults may be V8's own.
  const faulting =
    !javascript && workload?.heap !== 'fresh' && (metrics?.pageFaultsPerOp ?? 0) >= NOTABLE_FAULTS_PER_OP;
  return present(
    status === 'warn' && message,
    ratio && !ranked && 'not ranked, as there were too few rounds',
    ...notes,
    faulting && 'timings include page faults that recur on every replay',
  );
}

/** Each remark once, with whom it is about unless that is everyone who ran. */
function remarksOn({ ranks, entry }: RankedWorkload, report: Report): string[] {
  const ran = ranks.filter(({ result }) => result.metrics);
  const all = ranks.flatMap((rank) => remarksOf(rank, entry).map((remark) => ({ remark, rank })));
  return [...groupBy(all, ({ remark }) => remark)].map(([remark, about]) => {
    const everyone = about.length === ran.length && about.every(({ rank }) => rank.result.metrics);
    const results = about.map(({ rank }) => rank.result);
    return everyone ? remark : `${labelsOf(report, results)}: ${remark}`;
  });
}

export function workloadSection(workload: RankedWorkload, report: Report): Section {
  const { entry, ranks, liveBytes } = workload;
  const facts = present(
    entry.workload && `${formatCount(entry.workload.ops)} calls`,
    entry.workload?.heap === 'fresh' && 'on a fresh heap',
    liveBytes && `live: ${formatBytes(liveBytes.peak)} peak, ${formatBytes(liveBytes.final)} final`,
    entry.workload?.floorOpsPerSec && `floor ${formatRate(entry.workload.floorOpsPerSec)} ops/s`,
  );
  const rows = ranks
    .filter(({ result }) => result.status !== 'skip')
    .map((rank) => ({
      ...rowOf(rank.result.allocator, rank, comparisonOf(rank) ?? '', report),
      allocator: rank.result.allocator,
      caption: captionFor(rank.javascript),
    }));
  const comparison = report.allocators.length > 1 ? versus(referenceOf(report)) : '';
  return {
    title: caseKey(entry),
    blocks: [
      ...present(entry.summary, facts.join(' · ')).map(footnote),
      ...table(columnsAfter('allocator', comparison), rows),
      ...list(remarksOn(workload, report), 'dim'),
    ],
  };
}

/** With one allocator, a table for each workload would be all heading. */
function suiteSections(workloads: readonly RankedWorkload[], report: Report): Section[] {
  return [...groupBy(workloads, ({ entry }) => entry.suite)].map(([suite, own]) => {
    const played = own.flatMap(({ entry, ranks }) => ranks.map((rank) => ({ entry, rank })));
    const remarks = played.flatMap(({ entry, rank }) =>
      remarksOf(rank, entry).map((remark) => ({ remark, id: entry.case })),
    );
    const rows = played
      .filter(({ rank }) => rank.result.status !== 'skip')
      .map(({ entry, rank }) => {
        const floor = entry.workload?.floorOpsPerSec;
        return rowOf(entry.case, rank, comparisonOf(rank) ?? (floor ? formatRate(floor) : ''), report);
      });
    return {
      title: `${suite}: ${labelOf(report, own[0].results[0]?.allocator ?? '')}`,
      blocks: [
        ...table(columnsAfter('case', 'floor'), rows),
        ...list(
          [...groupBy(remarks, ({ remark }) => remark)].map(
            ([remark, about]) => `${about.map(({ id }) => id).join(', ')}: ${remark}`,
          ),
          'dim',
        ),
      ],
    };
  });
}

export function workloadLegend(report: Report): DocumentBlock {
  const reference = report.allocators.length > 1 && labelOf(report, referenceOf(report));
  const sentences = present(
    'Ops/s is allocator calls a second, the mean over fresh processes.',
    reference &&
      `Ratios are to ${reference}, from rounds taken side by side, so they are steadier than ops/s and set the order; ≈ marks a tie with it.`,
    `Spread is the measurement error at 95%${reference ? ` of the ratio, or for ${reference}, of its ops/s` : ''}.`,
    'The floor is the speed of an allocator that does nothing.',
    'p50, p99 and p999 are percentiles of the time that one call takes.',
  );
  return footnote(sentences.join(' '));
}

/** Every workload at a glance, for a format that shows their tables one at a time. */
export function overviewSections(report: Report): Section[] {
  const workloads = rankWorkloads(report);
  if (workloads.length < 2) return [];
  if (report.allocators.length === 1) return suiteSections(workloads, report);
  const allocators = nativeFirst(report).map(({ name }) => ({
    title: labelOf(report, name),
    allocator: name,
  }));
  const rows = workloads.map(({ entry, ranks }) => {
    const cells = allocators.map(({ allocator }): Span => {
      const rank = ranks.find(({ result }) => result.allocator === allocator);
      const comparison = rank && comparisonOf(rank);
      if (!rank?.ratio || !comparison) return comparison ?? NOTHING;
      return {
        ...comparison,
        tone: rank.fastest ? 'strong' : undefined,
        detail: `${formatRate(rank.result.metrics?.opsPerSec ?? 0)} ops/s`,
        ratio: rank.tiedWithReference || !rank.ranked ? undefined : rank.ratio.median,
      };
    });
    return { cells: [{ text: caseKey(entry), detail: entry.summary }, ...cells] };
  });
  const blocks = [
    footnote('Bold is the fastest, or tied with it. Click a row for its charts.'),
    ...table([words('workload'), ...allocators], rows),
  ];
  return [{ title: `Throughput against ${labelOf(report, referenceOf(report))}`, blocks }];
}

export function workloadSections(report: Report): Section[] {
  const workloads = rankWorkloads(report);
  if (workloads.length === 0) return [];
  return [
    { title: 'Workloads', blocks: [workloadLegend(report)] },
    ...(report.allocators.length > 1
      ? workloads.map((workload) => workloadSection(workload, report))
      : suiteSections(workloads, report)),
  ];
}
