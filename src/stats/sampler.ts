/** The one loop that decides whether to measure again. Every command that repeats a measurement goes through it. */
import { marginOf, summarizeRatios } from './ratio.ts';

export interface SamplingLimits {
  /** Each question gets so many samples, however late it is, unless it is settled first. */
  readonly fewest: number;
  readonly most: number;
  /** No round is begun that would end after this, if it took as long as the last. */
  readonly timeMs: number;
}

export const UNLIMITED: SamplingLimits = {
  fewest: 0,
  most: Number.POSITIVE_INFINITY,
  timeMs: Number.POSITIVE_INFINITY,
};

export interface Sampling<Question> {
  /** Those that can still be measured. It is asked before each round, and must give the same objects each time. */
  questions(): readonly Question[];
  /** It must be a rule that stays true however often it is asked: `isPrecise`, or the sign test. */
  isSettled(question: Question, samples: number): boolean;
  /** Which of the open ones the next round is for. By default all are, and none means that there is no time for any. */
  choose?(open: readonly Question[], elapsedMs: number): readonly Question[];
  /** Takes one more sample of each. Rounds count from 0. */
  take(due: readonly Question[], round: number): Promise<void>;
  readonly limits: SamplingLimits;
  now?(): number;
}

export type StopReason = 'settled' | 'rounds' | 'time';

export async function sampleUntilSettled<Question>(sampling: Sampling<Question>): Promise<StopReason> {
  const { limits, now = () => performance.now() } = sampling;
  const taken = new Map<Question, number>();
  const samplesOf = (question: Question): number => taken.get(question) ?? 0;
  const startMs = now();
  for (let round = 0, lastMs = 0; ; round++) {
    const unsettled = sampling.questions().filter((one) => !sampling.isSettled(one, samplesOf(one)));
    if (unsettled.length === 0) return 'settled';
    const open = unsettled.filter((one) => samplesOf(one) < limits.most);
    if (open.length === 0) return 'rounds';
    const elapsedMs = now() - startMs;
    const isLate = elapsedMs + lastMs >= limits.timeMs;
    const affordable = isLate ? open.filter((one) => samplesOf(one) < limits.fewest) : open;
    const due = sampling.choose?.(affordable, elapsedMs) ?? affordable;
    if (due.length === 0) return 'time';
    await sampling.take(due, round);
    for (const one of due) taken.set(one, samplesOf(one) + 1);
    lastMs = now() - startMs - elapsedMs;
  }
}

/**
 * Samples that agree by luck give an interval that is too narrow, and stopping at the first narrow one would pick out
 * just those. A few more samples, over which it must stay narrow, all but undo that (Simons, "On the cost of not knowing
 * the variance when making a fixed-width confidence interval for the mean", 1968).
 */
const STAYS_NARROW = { from: 4, looks: 3 };

/** Whether ratios, in the order in which they were taken, give an interval within ± `precision`, as a fraction. */
export function isPrecise(ratios: readonly number[], precision: number): boolean {
  const wanted = Math.log1p(precision);
  const marginAfter = (count: number): number =>
    count < STAYS_NARROW.from
      ? Number.POSITIVE_INFINITY
      : marginOf(summarizeRatios(ratios.slice(0, count)) ?? { median: 1 });
  const margins = Array.from({ length: STAYS_NARROW.looks }, (_, back) => marginAfter(ratios.length - back));
  // Luck seldom makes an interval that much too narrow.
  return marginAfter(ratios.length) <= wanted / 2 || margins.every((margin) => margin <= wanted);
}
