import { AllocatorFailure, Skipped } from '../runner/failure.ts';
import type { Result } from '../schema/report.ts';

/** A result, before it is labelled with whose it is. */
export type Outcome = Omit<Result, 'allocator' | 'suite' | 'case' | 'repeat'>;

/** What an error means for a result. An error that is no allocator's doing is thrown again. */
export function outcomeOf(error: unknown): Outcome {
  if (error instanceof AllocatorFailure) return { status: error.status, message: error.message };
  if (error instanceof Skipped) return { status: 'skip', message: error.message };
  throw error;
}
