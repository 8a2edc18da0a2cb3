import { AssertionError } from 'node:assert';
import type { Attack, AttackContext, Probe, ProbeContext, UserCase } from '../cases/case.ts';
import { AllocatorFailure, Skipped } from '../runner/failures/failure.ts';
import type { Heap } from '../runner/probes/heap.ts';
import { VERDICTS } from '../schema/report.ts';
import { InputError } from '../support/errors.ts';
import { printable } from '../support/text.ts';
import { faultIn } from '../support/user-module.ts';

/** Makes a mistake in a user's case an error about that case, never a result for an allocator. */
export function guarded(definition: UserCase, path: string): UserCase {
  const blame = (error: unknown): never => {
    if (error instanceof AllocatorFailure || error instanceof Skipped) throw error;
    throw new InputError(`the case "${definition.id}" in ${path} is at fault: ${faultIn(path, error)}`);
  };
  const judge = (error: unknown): never =>
    blame(
      error instanceof AssertionError
        ? new AllocatorFailure('fail', printable(error.message), definition.id)
        : error,
    );

  if (definition.kind === 'probe') {
    const run: Probe['run'] = async (heap, context) => definition.run(heap, context);
    return { ...definition, run: (heap: Heap, context: ProbeContext) => run(heap, context).catch(judge) };
  }
  if (definition.kind === 'attack') {
    const run: Attack['run'] = async (heap, context) => {
      const consequence = await definition.run(heap, context);
      if (VERDICTS.includes(consequence?.verdict)) return consequence;
      throw new Error(`it must return { verdict }, one of ${VERDICTS.join(', ')}`);
    };
    return { ...definition, run: (heap: Heap, context: AttackContext) => run(heap, context).catch(judge) };
  }
  return {
    ...definition,
    prepare: () =>
      Promise.resolve()
        .then(() => definition.prepare?.())
        .catch(blame),
    build(main, context) {
      try {
        const result: unknown = definition.build(main, context);
        if (result instanceof Promise) throw new Error('build must not be async; do such work in prepare');
        if (main.mark().position === 0) throw new Error('it makes no calls');
      } catch (error) {
        blame(error);
      }
    },
  };
}
