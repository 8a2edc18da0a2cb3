import { AllocatorFailure, Skipped } from '../../runner/failures/failure.ts';
import { GROWTH } from '../../runner/failures/growth.ts';
import type { Skip } from '../../schema/reasons.ts';
import type { Result } from '../../schema/report.ts';
import { describeSkip } from '../../schema/sentences.ts';

/** A result, before it is labelled with whose it is. */
export type Outcome = Omit<Result, 'allocator' | 'suite' | 'case' | 'repeat' | 'notes'>;

/** It did all of a workload. One that leaks still has figures, and they are the ones to watch. */
export const isFinished = ({ status, failure }: Pick<Outcome, 'status' | 'failure'>): boolean =>
  status === 'pass' || (status === 'warn' && failure?.rule === GROWTH);

export const skipped = (skip: Skip): Outcome => ({ status: 'skip', message: describeSkip(skip), skip });

/** What an error means for a result. An error that is no allocator's doing is thrown again. */
export function outcomeOf(error: unknown): Outcome {
  if (error instanceof AllocatorFailure)
    return { status: error.status, message: error.message, failure: error.failure };
  if (error instanceof Skipped) return skipped(error.skip);
  throw error;
}
