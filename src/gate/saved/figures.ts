/** Figures from two separate runs, which only a reference measured in each makes comparable. */
import type { Thresholds } from '../../schema/gate-report.ts';
import type { Interval, Metrics } from '../../schema/metrics.ts';
import { median, medianInterval } from '../../stats/summary.ts';
import { type Figure, figuresFor, isBetter, isWorse, ratioOf } from '../figures.ts';
import { type Pair, pairOf } from '../pair.ts';
import type { CaseChange } from '../status.ts';

/** The reference allocator's throughput on the same case in the same run, or else the floor's. */
export type ReferenceSpeed = Pick<Metrics, 'opsPerSec' | 'opsPerSecRounds'>;

export interface SavedCase {
  readonly metrics: Pair<Metrics>;
  readonly referenceSpeeds: Pair<ReferenceSpeed> | undefined;
  readonly usesFloor: boolean;
  readonly threaded: boolean;
  /** The runs differ in processor, cores or C library, which changes ratios too. */
  readonly otherMachine: boolean;
  /** The releases that made them took their timings in different ways. */
  readonly otherMethod: boolean;
  /** One timed a fresh heap, and the other a warm one. */
  readonly otherHeap: boolean;
}

/** Factors by which a figure can differ between two runs of the same code, beyond what a run's rounds show. */
const DRIFT = {
  throughput: 1.1,
  /** The floor has no rounds to show its spread, and does not follow the cost of system calls. */
  floor: 1.5,
  otherMachine: 1.25,
  otherMethod: 1.5,
  threads: 1.5,
  /** Its rounds are few, and in whole steps of the timer. */
  latency: 2,
};

/** How far either way a run's ratio to its reference may lie from its median, as factors. */
function spreadOf(
  { opsPerSecRounds: own = [] }: Metrics,
  { opsPerSecRounds: other }: ReferenceSpeed,
): Interval {
  // Rounds of the same number ran close together.
  const ratios = other
    ? own.slice(0, other.length).map((rate, round) => rate / (other[round] as number))
    : own;
  const { low, high, confidence } = medianInterval(ratios) ?? { low: 0, high: 0, confidence: 0 };
  if (!(low > 0 && Number.isFinite(high))) return { low: 1 / DRIFT.floor, high: DRIFT.floor, confidence: 0 };
  return { low: low / median(ratios), high: high / median(ratios), confidence };
}

function driftOf(
  { name, kind }: Figure,
  { usesFloor, threaded, otherMachine, otherMethod }: SavedCase,
): number {
  // It follows from the calls alone.
  if (name === 'utilization') return 1;
  const shared = (threaded ? DRIFT.threads : 1) * (otherMachine ? DRIFT.otherMachine : 1);
  return kind === 'memory'
    ? shared
    : shared * DRIFT[kind] * (usesFloor ? DRIFT.floor : 1) * (otherMethod ? DRIFT.otherMethod : 1);
}

function compareFigure(figure: Figure, saved: SavedCase, thresholds: Thresholds): CaseChange {
  const { metrics, referenceSpeeds } = saved;
  const values = pairOf((side) => figure.read(metrics[side]) ?? 0);
  const found = { metric: figure.name, ...values };
  if (figure.kind !== 'memory' && saved.otherHeap)
    return { ...found, verdict: 'not-compared', message: 'only one of the runs timed it on a fresh heap' };
  if (figure.kind !== 'memory' && !referenceSpeeds)
    return { ...found, verdict: 'not-compared', message: 'the runs have no reference in common for it' };

  // What the head would have shown at the speed that the machine had in the base's run.
  const speedUp = referenceSpeeds ? referenceSpeeds.head.opsPerSec / referenceSpeeds.base.opsPerSec : 1;
  const head = values.head * { throughput: 1 / speedUp, latency: speedUp, memory: 1 }[figure.kind];
  const spreads =
    figure.kind === 'throughput' && referenceSpeeds
      ? pairOf((side) => spreadOf(metrics[side], referenceSpeeds[side]))
      : undefined;
  const drift = driftOf(figure, saved);
  // Latency follows the machine's speed only loosely, so a change in it must also show without that allowance.
  const readings = figure.kind === 'latency' ? [head, values.head] : [head];
  const low = (Math.min(...readings) * (spreads ? spreads.head.low / spreads.base.high : 1)) / drift;
  const high = Math.max(...readings) * (spreads ? spreads.head.high / spreads.base.low : 1) * drift;

  const against = (value: number): Pair<number> => ({ base: values.base, head: value });
  const changeTo = (value: number): number => ratioOf(figure, against(value)) - 1;
  const confidence = spreads ? spreads.base.confidence * spreads.head.confidence : 0;
  const estimate = {
    ...found,
    change: changeTo(head),
    interval: confidence ? { low: changeTo(low), high: changeTo(high), confidence } : undefined,
    rounds: spreads && metrics.head.opsPerSecRounds?.length,
  };
  const bounds = [against(low), against(high)];
  if (bounds.every((pair) => isWorse(figure, pair, thresholds)))
    return { ...estimate, verdict: 'regression' };
  if (bounds.every((pair) => isBetter(figure, pair, thresholds)))
    return { ...estimate, verdict: 'improvement' };
  if (!readings.every((value) => isWorse(figure, against(value), thresholds)))
    return { ...estimate, verdict: 'unchanged' };
  return {
    ...estimate,
    verdict: 'inconclusive',
    message: 'past the threshold, but separate runs can differ as much',
  };
}

export const compareSavedFigures = (saved: SavedCase, thresholds: Thresholds): CaseChange[] =>
  figuresFor(saved.metrics.head.ops, saved.metrics).map((figure) => compareFigure(figure, saved, thresholds));
