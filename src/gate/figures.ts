/** The figures that a gate compares, and how far each must move to count. */
import type { GateMetric, Thresholds } from '../schema/gate-report.ts';
import type { Metrics } from '../schema/metrics.ts';
import type { Pair } from './pair.ts';

export type FigureName = Exclude<GateMetric, 'status' | 'verdict'>;
/** The pass that measures a figure. */
export type FigureKind = 'throughput' | 'latency' | 'memory';
export type Readings = Partial<Pick<Metrics, 'opsPerSec' | 'latencyNs' | 'rssBytes' | 'utilization'>>;

export interface Figure {
  readonly name: FigureName;
  readonly kind: FigureKind;
  /** In a tape with fewer calls, it would be just the slowest call or two. */
  readonly leastCalls?: number;
  read(readings: Readings): number | undefined;
}

export const FIGURES: readonly Figure[] = [
  { name: 'opsPerSec', kind: 'throughput', read: ({ opsPerSec }) => opsPerSec },
  { name: 'latencyNs.p99', kind: 'latency', read: ({ latencyNs }) => latencyNs?.p99 },
  { name: 'latencyNs.p999', kind: 'latency', leastCalls: 10_000, read: ({ latencyNs }) => latencyNs?.p999 },
  { name: 'rssBytes.peak', kind: 'memory', read: ({ rssBytes }) => rssBytes?.peak },
  { name: 'rssBytes.final', kind: 'memory', read: ({ rssBytes }) => rssBytes?.final },
  { name: 'utilization', kind: 'memory', read: ({ utilization }) => utilization },
];

export const figuresFor = (calls: number, { base, head }: Pair<Readings | undefined>): Figure[] =>
  FIGURES.filter(
    ({ name, leastCalls = 0 }) =>
      calls >= leastCalls && (name !== 'utilization' || (base?.utilization && head?.utilization)),
  );

/** RSS is net of a baseline, and may be 0. One page keeps its ratios finite. */
const LEAST_RSS_BYTES = 4096;

export function ratioOf({ name, kind }: Figure, { base, head }: Pair<number>): number {
  const least = kind === 'memory' && name !== 'utilization' ? LEAST_RSS_BYTES : 1e-3;
  return Math.max(head, least) / Math.max(base, least);
}

/** Whether the head is worse than the base by more than `share` of the figure's threshold, and of its floor. */
export function isWorse(
  { name, kind }: Figure,
  { base, head }: Pair<number>,
  limits: Thresholds,
  share = 1,
): boolean {
  if (name === 'utilization') return base - head > (share * base * limits.utilizationPercent) / 100;
  if (kind === 'throughput') return base - head > (share * base * limits.throughputPercent) / 100;
  const [percent, floor] =
    kind === 'latency'
      ? [limits.latencyPercent, limits.latencyFloorNs]
      : [limits.rssPercent, limits.rssFloorBytes];
  return head - base > share * Math.max((base * percent) / 100, floor);
}

export const isBetter = (figure: Figure, { base, head }: Pair<number>, limits: Thresholds): boolean =>
  isWorse(figure, { base: head, head: base }, limits);
