/** Which failures are new, and what each is worth. */
import { GROWTH } from '../../runner/growth.ts';
import { gravityOf, symptomOf } from '../results/causes.ts';
import type { FailingScript } from './play.ts';
import { has, hasRefusal } from './script.ts';

/** What a failure needs that no standard makes an allocator survive. */
export type Unpromised = 'refusal' | 'fork' | 'dirty' | 'contract';

export function unpromisedIn({ script, failure }: FailingScript): Unpromised | undefined {
  if (failure.rule === 'fork' || failure.step?.kind === 'fork') return 'fork';
  // A bad block is a failure, whatever was refused.
  if (hasRefusal(script) && failure.status !== 'fail') return 'refusal';
  if (has(script, 'dirty')) return 'dirty';
  return failure.status === 'warn' && failure.rule !== GROWTH ? 'contract' : undefined;
}

export const statusOf = (found: FailingScript): FailingScript['failure']['status'] =>
  unpromisedIn(found) ? 'warn' : found.failure.status;

/** Failures with one key are taken for the same until they have been shrunk. */
export function keyOf(found: FailingScript): string {
  const { script, failure } = found;
  const unpromised = unpromisedIn(found);
  if (unpromised === 'refusal' || unpromised === 'fork') return unpromised;
  const needs = [unpromised, has(script, 'resume') && 'held', hasRefusal(script) && 'refused'];
  return [symptomOf({ status: failure.status, failure }), ...needs.filter(Boolean)].join(' ');
}

const weightOf = (found: FailingScript): number =>
  (statusOf(found) === 'warn' ? 0 : 10) +
  (found.failure.rule === GROWTH ? 3 : 0) +
  gravityOf({ status: found.failure.status, failure: found.failure });

export const gravestFirst = (a: FailingScript, b: FailingScript): number =>
  weightOf(b) - weightOf(a) || a.script.length - b.script.length;
