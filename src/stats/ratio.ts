/** Ratios between figures that were taken side by side. They are worked in logarithms, where 2× and ½ are as far from 1. */
import type { Ratio } from '../schema/metrics.ts';
import { studentQuantile } from './student.ts';

/** With fewer samples a ratio has no interval, and is not ranked. */
export const FEWEST_ROUNDS = 3;
export const CONFIDENCE = 0.95;

export const sum = (values: readonly number[]): number => values.reduce((total, value) => total + value, 0);

export const mean = (values: readonly number[]): number => sum(values) / values.length;

/** More than this is taken for a trend in a few samples, which would leave no interval at all. */
const MOST_CARRY_OVER = 0.6;

/**
 * Of the mean of samples in the order in which they were taken. When a machine drifts, each sample is like the last, and
 * they are worth fewer. The likeness is their lag-one autocorrelation, whose estimate is low by about (1 + 3r) / n.
 */
function standardError(values: readonly number[]): number {
  const centre = mean(values);
  const gaps = values.map((value) => value - centre);
  const squares = sum(gaps.map((gap) => gap ** 2));
  if (squares === 0) return 0;
  const likeness = sum(gaps.map((gap, index) => gap * (gaps[index + 1] ?? 0))) / squares;
  const carryOver = Math.min(MOST_CARRY_OVER, Math.max(0, likeness + (1 + 3 * likeness) / values.length));
  const variance = squares / (values.length - 1);
  return Math.sqrt(((variance / values.length) * (1 + carryOver)) / (1 - carryOver));
}

/** An endless margin gives no interval. */
export function ratioAround(logCentre: number, logMargin: number, confidence = CONFIDENCE): Ratio {
  const [low, median, high] = [-logMargin, 0, logMargin].map((gap) => Math.exp(logCentre + gap)) as [
    number,
    number,
    number,
  ];
  return Number.isFinite(logMargin) ? { median, interval: { low, high, confidence } } : { median };
}

/** The geometric mean and Student's interval. On timings with two humps it is steadier than the middle sample. */
export function summarizeRatios(ratios: readonly number[], confidence = CONFIDENCE): Ratio | undefined {
  const logs = ratios.map(Math.log).filter(Number.isFinite);
  if (logs.length === 0) return undefined;
  if (logs.length < FEWEST_ROUNDS) return { median: Math.exp(mean(logs)) };
  return ratioAround(
    mean(logs),
    studentQuantile(confidence, logs.length - 1) * standardError(logs),
    confidence,
  );
}

export const inverseOf = ({ median, interval }: Ratio): Ratio => ({
  median: 1 / median,
  interval: interval && { ...interval, low: 1 / interval.high, high: 1 / interval.low },
});

/** A figure with the 95% margin of the rounds that it is from. */
export function withMarginOf(figure: number, rounds: readonly number[] = []): Ratio {
  const margin = marginOf(summarizeRatios(rounds) ?? { median: figure });
  return { ...ratioAround(Math.log(figure), margin), median: figure };
}

/** Half the interval's width, in logarithms: 0.03 is about ±3%. Without an interval nothing is ruled out. */
export const marginOf = ({ interval }: Ratio): number =>
  interval ? Math.log(interval.high / interval.low) / 2 : Number.POSITIVE_INFINITY;

/** The geometric mean of ratios that were measured apart, whose relative errors therefore add in quadrature. */
export function meanOfRatios(ratios: readonly Ratio[]): Ratio {
  const centre = mean(ratios.map(({ median }) => Math.log(median)));
  return ratioAround(centre, Math.hypot(...ratios.map(marginOf)) / ratios.length);
}

/** Whether two ratios to one reference are further apart than their noise explains. */
export const differ = (a: Ratio, b: Ratio): boolean =>
  Math.abs(Math.log(a.median / b.median)) > Math.hypot(marginOf(a), marginOf(b));

/** Ratios that don't differ are a tie only if a gap this large, in logarithms, would have shown. */
const WIDEST_TIE = Math.log(1.15);

export type Closeness = 'apart' | 'tied' | 'not-known';

export function closenessOf(a: Ratio, b: Ratio): Closeness {
  if (differ(a, b)) return 'apart';
  return Math.hypot(marginOf(a), marginOf(b)) <= WIDEST_TIE ? 'tied' : 'not-known';
}
