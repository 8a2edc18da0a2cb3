/** Decides from the confirming runs. */
import type { Goal } from '../schema/recommendation.ts';
import { CONFIDENCE, marginOf, summarizeRatios } from '../stats/ratio.ts';
import { geometricMean } from '../stats/summary.ts';
import { type Axis, axesOf, type Costs, type Guard, objectiveOf, toleranceAt } from './objective.ts';

/** Its ratios are to the baseline, one for each round. Under 1 is better. */
export interface Finalist {
  readonly complexity: number;
  readonly ratios: Readonly<Record<Axis, readonly number[]>>;
  readonly guards: readonly (Pick<Guard, 'axis' | 'most'> & { readonly ratios: readonly number[] })[];
}

export type Verdict =
  /** A gain, with no loss past a guard. */
  | { readonly kind: 'proven' }
  | { readonly kind: 'harmful'; readonly axis: Axis; readonly ratio: number }
  /** If it gains, then by little. */
  | { readonly kind: 'level' }
  /** `rounds` would about settle it, if its figures stay as they are. */
  | { readonly kind: 'open'; readonly doubt: 'gain' | 'loss'; readonly axis: Axis; readonly rounds: number };

/** Only a loss matters to a guard, so all of its 5% of doubt is on that side. */
const ONE_SIDED = 1 - 2 * (1 - CONFIDENCE);
/** To say that there is nothing to gain, a gain of this much must be ruled out. */
export const MOST_MISSED_GAIN = 0.05;
/** A loss that is known this closely, and still not to be under its limit, is as good as at the limit. */
const FINEST_MARGIN = 0.015;

export const costsOf = ({ ratios }: Finalist): Costs => ({
  time: geometricMean(ratios.time),
  memory: geometricMean(ratios.memory),
});

function estimateOf(ratios: readonly number[], confidence = CONFIDENCE) {
  const ratio = summarizeRatios(ratios, confidence) ?? { median: 1 };
  const { low = 0, high = Number.POSITIVE_INFINITY } = ratio.interval ?? {};
  const margin = marginOf(ratio);
  /** Until the interval is clear of `bound`. */
  const roundsToClear = (bound: number): number => {
    const distance = Math.max(FINEST_MARGIN, Math.abs(Math.log(bound / ratio.median)));
    return Number.isFinite(margin) ? Math.ceil(ratios.length * Math.max(1.5, (margin / distance) ** 2)) : 6;
  };
  return { median: ratio.median, low, high, margin, roundsToClear };
}

/** The most that it may gain on an axis, as a fraction. */
export const mostGainOf = ({ ratios }: Finalist, axis: Axis): number => 1 - estimateOf(ratios[axis]).low;

/** Each of `rivals` on each axis is a chance to be fooled, so they share the doubt that is allowed. */
export function verdictOn(one: Finalist, goal: Goal, leastGain: Costs, rivals: number): Verdict {
  const guards = one.guards.map((guard) => ({ ...guard, ...estimateOf(guard.ratios, ONE_SIDED) }));
  const unsafe = guards.filter(({ high, most }) => high > most);
  const harm = unsafe.find(
    ({ median, most, low, margin }) => (median > most && low > Math.sqrt(most)) || margin < FINEST_MARGIN,
  );
  if (harm) return { kind: 'harmful', axis: harm.axis, ratio: harm.median };

  const confidence = 1 - (1 - CONFIDENCE) / (rivals * axesOf(goal).length);
  const axes = axesOf(goal).map((axis) => ({ axis, ...estimateOf(one.ratios[axis], confidence) }));
  const seeming = axes.filter(({ axis, median }) => median <= 1 - leastGain[axis]);
  if (seeming.some(({ high }) => high < 1)) {
    const [risk] = unsafe;
    return risk
      ? { kind: 'open', doubt: 'loss', axis: risk.axis, rounds: risk.roundsToClear(risk.most) }
      : { kind: 'proven' };
  }
  const boundOn = (axis: Axis): number => Math.max(MOST_MISSED_GAIN, leastGain[axis]);
  const [unclear] = axes
    .filter(({ axis }) => mostGainOf(one, axis) > boundOn(axis))
    .sort((a, b) => a.median - b.median);
  if (!unclear) return { kind: 'level' };
  const rounds = unclear.roundsToClear(seeming.includes(unclear) ? 1 : 1 - boundOn(unclear.axis));
  return { kind: 'open', doubt: 'gain', axis: unclear.axis, rounds };
}

/** Of those with a proven gain, the simplest that is about as good as the best. */
export function choose<T extends Finalist>(
  finalists: readonly T[],
  goal: Goal,
  leastGain: Costs,
): T | undefined {
  const objective = (one: T): number => objectiveOf(goal, costsOf(one));
  const proven = finalists
    .filter((one) => verdictOn(one, goal, leastGain, finalists.length).kind === 'proven')
    .sort((a, b) => objective(a) - objective(b));
  const best = Math.min(...proven.map(objective));
  return proven
    .filter((one) => objective(one) <= best + toleranceAt(best))
    .sort((a, b) => a.complexity - b.complexity)[0];
}
