import type { Metrics } from '../../schema/metrics.ts';
import type { Report } from '../../schema/report.ts';
import { printable } from '../../support/text.ts';
import { formatDuration, formatRatio, MiB, plural } from '../../support/units.ts';
import {
  type CaseResults,
  countStatuses,
  referenceOf,
  type Score,
  scoreOf,
  workloadsOf,
} from '../analysis.ts';
import { type Colours, shorten, table, wrap } from './layout.ts';

const show = (score: Score | undefined): string =>
  score ? formatRatio(score.ratio) + (score.counted < score.possible ? '*' : ' ') : '- ';

export function summary(report: Report, colours: Colours): string[] {
  const reference = referenceOf(report);
  const workloads = workloadsOf(report);
  const { resolutionNs } = report.environment.timer;
  const columns: [string, CaseResults[], (metrics: Metrics) => number][] = [
    ['speed ', workloads, (metrics) => metrics.opsPerSec],
    ['p99 ', workloads, (metrics) => Math.max(metrics.latencyNs.p99, resolutionNs)],
    ['peak RSS ', workloads, (metrics) => Math.max(metrics.rssBytes.peak, MiB)],
  ];
  const rows = report.allocators.map(({ name }) => {
    const counts = countStatuses(report.results.filter(({ allocator }) => allocator === name));
    const failed = counts.fail + counts.crash + counts.timeout;
    return [
      shorten(printable(name), 22),
      ...columns.map(([, among, figure]) => show(scoreOf(name, reference, among, figure))),
      ...[counts.pass, counts.warn, counts.slow, counts.skip].map(String),
      failed ? colours.red(failed) : '0',
    ];
  });
  const head = ['allocator', ...columns.map(([title]) => title), 'pass', 'warn', 'slow', 'skip', 'failed'];
  return [
    [
      colours.bold(`Summary: ${plural(report.cases.length, 'case')} in ${formatDuration(report.durationMs)}`),
      table([head.map(colours.dim), ...rows]),
      colours.dim(
        wrap(
          `Geometric means of ratios to ${printable(reference)}. * Over only the workloads that it finished.`,
          '  ',
        ),
      ),
    ].join('\n'),
  ];
}
