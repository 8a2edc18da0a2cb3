import {
  CHANGE_VERDICTS,
  type Change,
  type ChangeVerdict,
  type Gate,
  type GateSide,
} from '../../schema/gate-report.ts';
import { caseKey, type Report } from '../../schema/report.ts';
import {
  formatBytes,
  formatCount,
  formatLatency,
  formatNs,
  formatPercent,
  formatRate,
  formatShare,
  plural,
} from '../../support/units.ts';
import { groupBy, labelOf } from '../analysis.ts';
import {
  type DocumentBlock,
  figures,
  footnote,
  list,
  present,
  type Row,
  type Section,
  type Tone,
  table,
  text,
  words,
} from '../document.ts';
import { NOTHING } from './phrases.ts';

export const METRIC_NAMES: Record<Change['metric'], string> = {
  status: 'status',
  verdict: 'security',
  opsPerSec: 'ops/s',
  'latencyNs.p99': 'p99',
  'latencyNs.p999': 'p999',
  'rssBytes.peak': 'peak RSS',
  'rssBytes.final': 'final RSS',
  utilization: 'utilisation',
};

const VERDICTS: Record<ChangeVerdict, { readonly caption: string; readonly tone?: Tone }> = {
  regression: { caption: 'Regressions', tone: 'bad' },
  inconclusive: { caption: 'Inconclusive', tone: 'warn' },
  'already-failing': { caption: 'Already failing in the base' },
  'not-compared': { caption: 'Not compared' },
  improvement: { caption: 'Improvements', tone: 'good' },
  unchanged: { caption: 'Within the thresholds' },
};

function shownValue({ metric }: Change, value: Change['base'], report: Report): string | undefined {
  if (typeof value !== 'number') return value;
  if (metric.startsWith('latencyNs')) return formatLatency(value, report.environment.timer.resolutionNs);
  if (metric === 'utilization') return formatShare(value);
  return metric.startsWith('rssBytes') ? formatBytes(value) : formatRate(value);
}

const rangeOf = ({ low, high }: { low: number; high: number }): string =>
  `${formatPercent(low)} to ${formatPercent(high)}`;

/** Rounded down, so that it never claims certainty. */
const confidenceOf = (confidence: number): string =>
  `${Math.min(99.9, Math.floor(confidence * 1000 + 1e-6) / 10)}%`;

/** One change as a sentence. */
export function describeChange(change: Change, report: Report): string {
  const [base, head] = [change.base, change.head].map((value) => shownValue(change, value, report) ?? 'none');
  const { interval, message } = change;
  return present(
    `${METRIC_NAMES[change.metric]} went from ${base} to ${head}`,
    change.change !== undefined && `, ${formatPercent(change.change)}`,
    interval && ` (${confidenceOf(interval.confidence)} interval ${rangeOf(interval)})`,
    message && `: ${message}`,
  ).join('');
}

function changeTable(changes: readonly Change[], report: Report): DocumentBlock[] {
  const several = new Set(report.gate?.changes.map(({ allocator }) => allocator)).size > 1;
  const rows = CHANGE_VERDICTS.flatMap((verdict) =>
    [
      ...groupBy(
        changes.filter((change) => change.verdict === verdict),
        ({ allocator }) => allocator,
      ).values(),
    ]
      .flat()
      .map((change): Row => {
        const { caption, tone } = VERDICTS[verdict];
        const { interval, allocator } = change;
        const [base, head] = [change.base, change.head].map((value) => shownValue(change, value, report));
        const cells = [
          caseKey(change),
          METRIC_NAMES[change.metric],
          base ?? NOTHING,
          head === undefined ? NOTHING : { text: head, tone: change.change === undefined ? tone : undefined },
          change.change === undefined ? '' : { text: formatPercent(change.change), tone },
          interval
            ? { text: rangeOf(interval), detail: change.rounds ? plural(change.rounds, 'round') : undefined }
            : '',
          interval ? confidenceOf(interval.confidence) : '',
        ];
        const whose =
          several || labelOf(report, allocator) !== allocator ? `: ${labelOf(report, allocator)}` : '';
        return { cells, caption: caption + whose, note: change.message };
      }),
  );
  return table(
    [words('case'), words('what'), ...figures('base', 'head', 'change', 'interval', 'sure')],
    rows,
  );
}

const withVerdict = ({ changes }: Gate, wanted: ChangeVerdict): Change[] =>
  changes.filter(({ verdict }) => verdict === wanted);

export function gateHeadline(gate: Gate, complete: boolean): Pick<Section, 'title' | 'tone'> {
  const count = (verdict: ChangeVerdict): string => formatCount(withVerdict(gate, verdict).length);
  const all = plural(gate.changes.length - withVerdict(gate, 'not-compared').length, 'comparison');
  if (gate.verdict === 'regression')
    return { title: `Regression: ${count('regression')} of ${all} got worse`, tone: 'bad' };
  if (gate.verdict === 'inconclusive')
    return {
      title: `Inconclusive: no regression found, but ${count('inconclusive')} of ${all} could not be decided`,
      tone: 'warn',
    };
  return complete
    ? { title: `Pass: no regression in ${all}`, tone: 'good' }
    : { title: `Incomplete: no regression in the ${all} made`, tone: 'warn' };
}

const sideOf = ({ label, source, commit }: GateSide): string =>
  present(label, commit && `at ${commit.slice(0, 12)}`, source === 'report' && '(saved report)').join(' ');

function methodOf({ mode, reference, thresholds: limits, changes }: Gate): string {
  return present(
    mode === 'paired' && 'Both were measured in interleaved pairs.',
    reference && `Changes in timings are relative to ${reference}, as measured in each run.`,
    `A regression is over ${limits.throughputPercent}% less throughput,`,
    `${limits.latencyPercent}% and ${formatNs(limits.latencyFloorNs)} more tail latency,`,
    changes.some(({ metric }) => metric === 'utilization') &&
      `${limits.utilizationPercent}% less utilisation,`,
    `or ${limits.rssPercent}% and ${formatBytes(limits.rssFloorBytes)} more RSS.`,
  ).join(' ');
}

function unchangedOf(gate: Gate): DocumentBlock[] {
  const unchanged = withVerdict(gate, 'unchanged');
  const speeds = unchanged
    .flatMap(({ metric, change }) => (metric === 'opsPerSec' ? (change ?? []) : []))
    .sort((a, b) => a - b);
  const [low, high] = [speeds[0], speeds.at(-1)];
  const moved =
    low === undefined || high === undefined
      ? ''
      : `; among them, throughput moved by ${low === high ? formatPercent(low) : rangeOf({ low, high })}`;
  return unchanged.length
    ? [text(`${plural(unchanged.length, 'comparison')} unchanged or within the thresholds${moved}.`)]
    : [];
}

export function gateSections(report: Report): Section[] {
  const { gate } = report;
  if (!gate) return [];
  const differences = gate.environmentDifferences.map(
    ({ what, base, head }) => `${what} differs: ${base} in the base, ${head} in the head`,
  );
  const blocks = [
    text(`base: ${sideOf(gate.base)} · head: ${sideOf(gate.head)}`),
    ...changeTable(
      gate.changes.filter(({ verdict }) => verdict !== 'unchanged'),
      report,
    ),
    ...unchangedOf(gate),
    ...list([...differences, ...gate.notes], 'warn'),
    footnote(methodOf(gate)),
  ];
  return [{ ...gateHeadline(gate, report.complete), blocks }];
}

/** The figures behind the unchanged count, for formats that can fold them away. */
export function unchangedSections(report: Report): Section[] {
  const measured = report.gate
    ? withVerdict(report.gate, 'unchanged').filter(({ head }) => typeof head === 'number')
    : [];
  return measured.length ? [{ title: 'The other figures', blocks: changeTable(measured, report) }] : [];
}
