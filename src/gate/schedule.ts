/** Where the pairs after the opening ones go, and when to stop. */
import type { Comparison } from './comparison.ts';

/** Comparisons that one kind of pair on one case would add to. */
export interface Question {
  open(): readonly Comparison[];
  sample(): Promise<void>;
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

export interface Watch {
  isFailing(): boolean;
  /** The share of the time that has gone, from 0 to 1. */
  onSample?(fraction: number): void;
  now?(): number;
}

const suspicionOf = (question: Question): number =>
  Math.max(0, ...question.open().map(({ suspicion }) => suspicion));

const sizeOf = (question: Question): number => Math.max(0, ...question.open().map(({ size }) => size));

/** Samples the strongest suspect first, and else the question that has had least time. Says why it stopped. */
export async function settleQuestions(
  questions: readonly Question[],
  { doubtMs, changeMs, afterRegressionMs }: Allowance,
  { isFailing, onSample, now = () => performance.now() }: Watch,
): Promise<string> {
  const startMs = now();
  const spentMs = new Map<Question, number>();
  const spentOn = (question: Question): number => spentMs.get(question) ?? 0;
  let failedAtMs = Number.POSITIVE_INFINITY;

  for (;;) {
    const elapsedMs = now() - startMs;
    if (isFailing()) failedAtMs = Math.min(failedAtMs, elapsedMs);
    if (elapsedMs >= changeMs) break;
    if (elapsedMs - failedAtMs >= afterRegressionMs)
      return 'not pursued, as the gate had failed (see --time)';
    const due = questions.filter((question) =>
      question.open().some(({ seemsChanged }) => seemsChanged || elapsedMs < doubtMs),
    );
    const suspects = due.filter((question) => suspicionOf(question) > 1);
    const [next] = suspects.length
      ? suspects.sort((a, b) => suspicionOf(b) - suspicionOf(a) || sizeOf(b) - sizeOf(a))
      : due.sort((a, b) => spentOn(a) - spentOn(b));
    if (!next) break;
    onSample?.(elapsedMs / changeMs);
    await next.sample();
    spentMs.set(next, spentOn(next) + now() - startMs - elapsedMs);
  }
  return 'the time for more pairs ran out (--time)';
}
