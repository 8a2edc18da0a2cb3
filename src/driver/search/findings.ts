/** Which failures are new, and what each is worth. */
import { GROWTH } from '../../runner/failures/growth.ts';
import { KiB } from '../../support/units.ts';
import { gravityOf, symptomOf } from '../results/causes.ts';
import type { FailingScript } from './play.ts';
import { has, hasRefusal, isAllocation, isThreaded, type Script } from './script.ts';

/** What a failure needs that no standard makes an allocator survive. */
export type Unpromised = 'refusal' | 'fork' | 'dirty' | 'contract';

export function unpromisedIn({ script, failure }: FailingScript): Unpromised | undefined {
  if (failure.rule === 'fork' || (failure.step?.kind === 'fork' && failure.status !== 'fail')) return 'fork';
  // A bad block is a failure, whatever was refused.
  if (hasRefusal(script) && failure.status !== 'fail') return 'refusal';
  if (has(script, 'dirty')) return 'dirty';
  return failure.status === 'warn' && failure.rule !== GROWTH ? 'contract' : undefined;
}

export const statusOf = (found: FailingScript): FailingScript['failure']['status'] =>
  unpromisedIn(found) ? 'warn' : found.failure.status;

const LARGE_BYTES = 128 * KiB;
const WIDE_THREADS = 16;

/** What a loop has that a leak may need. One with all that a leaking loop has would only leak again. */
export function traitsOfLoop(script: Script): string[] {
  const blocks = script.filter(isAllocation);
  const traits = {
    [has(script, 'kept') ? 'kept' : 'freed']: true,
    threads: isThreaded(script),
    waves: script.some(({ thread }) => thread > WIDE_THREADS),
    aligned: has(script, 'aligned'),
    'widely aligned': blocks.some(({ alignment }) => alignment >= LARGE_BYTES),
    realloc: has(script, 'realloc'),
    large: blocks.some(({ size }) => size >= LARGE_BYTES),
  };
  return Object.entries(traits).flatMap(([name, isPresent]) => (isPresent ? name : []));
}

/** Failures with one key are taken for the same until they have been shrunk. */
export function keyOf(found: FailingScript): string {
  const { script, failure } = found;
  const unpromised = unpromisedIn(found);
  if (failure.rule === GROWTH) return [GROWTH, ...traitsOfLoop(script)].join(' ');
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
