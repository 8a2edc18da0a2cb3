import type { Metrics } from '../../schema/metrics.ts';
import { caseKey, isFailure, type Report, type Result } from '../../schema/report.ts';
import { printable } from '../../support/text.ts';
import { formatBytes, formatCount, formatLatency, formatRate, formatRatio } from '../../support/units.ts';
import { areTied, type CaseResults, referenceOf, wholeMetrics, workloadsOf } from '../analysis.ts';
import { type Colours, shorten, table, wrap } from './layout.ts';

const NAME_WIDTH = 22;

function spreadOf({ opsPerSec, opsPerSecInterval: interval }: Metrics): string {
  if (!interval) return '';
  return `±${Math.max(1, Math.round((100 * (interval.high - interval.low)) / 2 / opsPerSec))}%`;
}

function figures(
  result: Result,
  metrics: Metrics,
  reference: Result | undefined,
  resolutionNs: number,
): string[] {
  const base = wholeMetrics(reference);
  const tie = base && result !== reference && areTied(metrics, base) ? '≈' : '';
  const { p50, p99, p999 } = metrics.latencyNs;
  return [
    formatRate(metrics.opsPerSec),
    spreadOf(metrics),
    result.status === 'slow' ? 'slow' : base ? tie + formatRatio(metrics.opsPerSec / base.opsPerSec) : '',
    ...[p50, p99, p999].map((ns) => formatLatency(ns, resolutionNs)),
    formatBytes(metrics.rssBytes.peak),
    formatBytes(metrics.rssBytes.final),
  ];
}

/** Each remark once, with whom it is about unless that is everyone. */
function remarksOn(results: readonly Result[]): string[] {
  const subjects = new Map<string, string[]>();
  for (const { allocator, status, message, notes = [] } of results) {
    const own = status === 'skip' ? [`skipped: ${message}`] : status === 'warn' ? [`${message}`] : notes;
    for (const remark of own) subjects.set(remark, [...(subjects.get(remark) ?? []), allocator]);
  }
  const ran = results.filter(({ metrics }) => metrics).map(({ allocator }) => allocator);
  return [...subjects].map(([remark, names]) =>
    `${names}` === `${ran}` ? remark : `${names.join(', ')}: ${remark}`,
  );
}

function workloadTable({ entry, results }: CaseResults, report: Report, colours: Colours): string {
  const referenceName = referenceOf(report);
  const reference = results.find(({ allocator }) => allocator === referenceName);
  const rank = (result: Result): number => wholeMetrics(result)?.opsPerSec ?? (result.metrics ? -1 : -2);
  const rows = results
    .filter(({ status }) => status !== 'skip')
    .sort((a, b) => rank(b) - rank(a))
    .map((result) => {
      const { metrics, status } = result;
      const name = shorten(printable(result.allocator), NAME_WIDTH);
      if (!metrics)
        return [
          name,
          (isFailure(status) ? colours.red : colours.yellow)(status),
          ...Array<string>(7).fill(''),
        ];
      const row = [name, ...figures(result, metrics, reference, report.environment.timer.resolutionNs)];
      return status === 'slow' ? row.map(colours.dim) : row;
    });
  const head = [
    'allocator',
    'ops/s',
    'spread',
    `vs ${shorten(printable(referenceName), 7)}`,
    'p50',
    'p99',
    'p999',
    'peak RSS',
    'final RSS',
  ];
  const live = results.map(wholeMetrics).find(Boolean)?.liveBytes;
  const { ops = 0, floorOpsPerSec } = entry.workload ?? {};
  const facts = [
    `${formatCount(ops)} calls`,
    live && `live: ${formatBytes(live.peak)} peak, ${formatBytes(live.final)} final`,
    floorOpsPerSec && `floor ${formatRate(floorOpsPerSec)} ops/s`,
  ];
  return [
    colours.bold(wrap(printable(caseKey(entry)))),
    colours.dim(wrap(printable(entry.summary), '  ')),
    colours.dim(wrap(facts.filter(Boolean).join(' · '), '  ')),
    ...(rows.length ? [table([head.map(colours.dim), ...rows])] : []),
    ...remarksOn(results).map((remark) => colours.dim(wrap(printable(remark), '  - ', '    '))),
  ].join('\n');
}

export function workloadTables(report: Report, colours: Colours): string[] {
  return workloadsOf(report).map((workload) => workloadTable(workload, report, colours));
}
