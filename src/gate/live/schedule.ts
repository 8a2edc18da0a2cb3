/** Where the pairs after the opening ones go, and when to stop. */
import { sampleUntilSettled, UNLIMITED } from '../../stats/sampler.ts';
import type { FigureTest } from './figure-test.ts';

/** Comparisons that one kind of pair on one case would add to. */
export interface OpenComparisons {
  open(): readonly FigureTest[];
  sample(): Promise<void>;
  /** How many times the usual allowance for noise it is worth. */
  readonly patience?: number;
}

/** Each counts from the end of the opening pairs, but for the last. */
export interface Allowance {
  /** For figures that are only noisy. */
  readonly doubtMs: number;
  /** For those that seem to have changed. */
  readonly changeMs: number;
  /** For other suspects, once the gate is sure to fail. */
  readonly afterRegressionMs: number;
}

const PER_WORKLOAD = { doubtMs: 150, changeMs: 1000 };
const LEAST = { doubtMs: 3000, changeMs: 20_000, afterRegressionMs: 4000 };

/** With `chosenMs`, all of it may go to anything that is open. */
export function allowanceFor(workloads: number, stretch: number, chosenMs?: number): Allowance {
  return {
    doubtMs: chosenMs ?? stretch * Math.max(LEAST.doubtMs, workloads * PER_WORKLOAD.doubtMs),
    changeMs: chosenMs ?? stretch * Math.max(LEAST.changeMs, workloads * PER_WORKLOAD.changeMs),
    afterRegressionMs: chosenMs ?? stretch * LEAST.afterRegressionMs,
  };
}

/** The threshold that the allowance for noise is made for, and how far a finer one may stretch it. */
const FINER = { usualPercent: 5, mostTimes: 8 };

/** Half the threshold takes four times the pairs. */
export const patienceFor = (thresholdPercent: number): number =>
  Math.min(FINER.mostTimes, Math.max(1, (FINER.usualPercent / thresholdPercent) ** 2));

export interface Monitor {
  isFailing(): boolean;
  /** The share of the time that has gone, from 0 to 1. */
  onSample?(fraction: number): void;
  now?(): number;
}

const suspicionOf = (doubt: OpenComparisons): number =>
  Math.max(0, ...doubt.open().map(({ suspicion }) => suspicion));

const sizeOf = (doubt: OpenComparisons): number => Math.max(0, ...doubt.open().map(({ size }) => size));

/** Samples the strongest suspect first, and else the doubt that has had least time. Says why it stopped. */
export async function sampleOpenComparisons(
  doubts: readonly OpenComparisons[],
  { doubtMs, changeMs, afterRegressionMs }: Allowance,
  { isFailing, onSample, now = () => performance.now() }: Monitor,
): Promise<string> {
  const spentMs = new Map<OpenComparisons, number>();
  const spentOn = (doubt: OpenComparisons): number => spentMs.get(doubt) ?? 0;
  let failedAtMs = Number.POSITIVE_INFINITY;
  let isGivenUp = false;

  await sampleUntilSettled({
    questions: () => doubts,
    isSettled: (doubt) => doubt.open().length === 0,
    choose(open, elapsedMs) {
      if (isFailing()) failedAtMs = Math.min(failedAtMs, elapsedMs);
      isGivenUp = open.length > 0 && elapsedMs - failedAtMs >= afterRegressionMs;
      if (isGivenUp) return [];
      onSample?.(elapsedMs / changeMs);
      const due = open.filter((doubt) =>
        doubt.open().some(({ seemsChanged }) => seemsChanged || elapsedMs < doubtMs * (doubt.patience ?? 1)),
      );
      const suspects = due.filter((doubt) => suspicionOf(doubt) > 1);
      const inOrder = suspects.length
        ? suspects.sort((a, b) => suspicionOf(b) - suspicionOf(a) || sizeOf(b) - sizeOf(a))
        : due.sort((a, b) => spentOn(a) - spentOn(b));
      return inOrder.slice(0, 1);
    },
    async take(due) {
      for (const doubt of due) {
        const beforeMs = now();
        await doubt.sample();
        spentMs.set(doubt, spentOn(doubt) + now() - beforeMs);
      }
    },
    limits: { ...UNLIMITED, timeMs: changeMs },
    now,
  });
  return isGivenUp
    ? 'not pursued, as the gate had failed (see --time)'
    : 'the time for more pairs ran out (--time)';
}
