/** C++17's replaceable `operator new` and `operator delete`. */
import { RunnerDied } from '../../src/runner/failures/failure.ts';
import type { Heap } from '../../src/runner/probes/heap.ts';
import {
  describeNew,
  type Form,
  HANDLER_CALLS_TO_GIVE_UP,
  type NewHandler,
  type NewResult,
} from '../../src/runner/probes/operators.ts';
import { GiB, MiB, plural } from '../../src/support/units.ts';
import { times } from '../patterns.ts';
import { malloc, operatorNew } from './support/calls.ts';
import { check, type Scene } from './support/define.ts';
import { overAligned } from './support/over-aligned.ts';
import { range, TIER_SIZES } from './support/sizes.ts';

const NEW_FORMS: readonly Form[] = [undefined, 64].flatMap((alignment) =>
  [false, true].flatMap((nothrow) => [false, true].map((array) => ({ array, alignment, nothrow }))),
);
const IMPOSSIBLE = 2n ** 62n;

const deletesFor = (form: Form): Form[] => [
  { ...form, nothrow: false },
  { ...form, nothrow: false, sized: true },
  { ...form, nothrow: true },
];

const operators = (id: string, summary: string, run: (scene: Scene) => Promise<void>) =>
  check({ id, summary, needs: ['c++'], run });

const everyForm = operators(
  'new-every-form',
  'Each form of new, with each form of delete that goes with it, in every tier',
  async ({ heap, blocks }) => {
    const sizes = [1, ...range(8, 136, 32), ...TIER_SIZES.slice(1, -1)];
    for (const form of NEW_FORMS) {
      for (const deleting of deletesFor(form)) {
        const made = await blocks.take([...sizes, ...sizes].map((size) => operatorNew(size, form)));
        await blocks.release(made, () =>
          Promise.all(made.map(({ address, size }) => heap.operatorDelete(address, size, deleting))),
        );
      }
      await blocks.cycle(sizes.map(malloc));
    }
  },
);

const everyAlignment = operators(
  'new-every-alignment',
  'Aligned new and sized aligned delete at each alignment to 64 KiB, with small sizes too',
  async ({ heap, blocks }) => {
    for (const array of [false, true])
      await overAligned(
        blocks,
        (alignment, size) => operatorNew(size, { array, alignment }),
        (address, alignment, size) => heap.operatorDelete(address, size, { array, alignment, sized: true }),
      );
  },
);

const ofNothing = operators(
  'new-zero-delete-null',
  'new of no bytes gives an address of its own, and every delete does nothing with a null pointer',
  async ({ heap, blocks, fail }) => {
    for (const form of NEW_FORMS) {
      for (const deleting of deletesFor(form))
        await Promise.all([0, 24, 300_000].map((size) => heap.operatorDelete(0n, size, deleting)));
      const made = await blocks.take(times(3, () => operatorNew(0, form)));
      if (made.length < 3) fail(`${describeNew(form, 0)} gave no block`);
      await blocks.release(made, (addresses) =>
        Promise.all(
          addresses.map((address) =>
            heap.operatorDelete(address, 0, { ...form, nothrow: false, sized: true }),
          ),
        ),
      );
    }
  },
);

function describeResult({ address, thrown }: NewResult): string {
  const exceptions = {
    bad_alloc: 'std::bad_alloc',
    'handlers-own': "the handler's exception",
    other: 'another exception',
  };
  return thrown === 'nothing'
    ? `returned ${address ? 'a block' : 'a null pointer'}`
    : `threw ${exceptions[thrown]}`;
}

/** An allocator that is built without exceptions can only stop, which is safe. It ends the case with a warning. */
function failing(id: string, summary: string, run: (scene: Scene) => Promise<void>) {
  return operators(id, summary, (scene) =>
    scene
      .onFreshHeap((heap) => run({ ...scene, heap }))
      .catch((error: unknown) => {
        if (!(error instanceof RunnerDied) || !['SIGABRT', 'exit'].includes(error.failure.rule)) throw error;
        scene.warn(`C++ asks new to throw or return when it fails, but it ${error.message}`, 'new-aborts');
      }),
  );
}

async function newUnder(
  heap: Heap,
  handler: NewHandler,
  form: Form,
  size: number | bigint = IMPOSSIBLE,
): Promise<NewResult> {
  await heap.setNewHandler(handler);
  return heap.operatorNew(size, form);
}

function expectFailure({ fail }: Scene, form: Form, result: NewResult, occasion = ''): void {
  const isRight = form.nothrow
    ? result.thrown === 'nothing'
    : result.thrown === 'bad_alloc' || result.thrown === 'handlers-own';
  if (result.address || !isRight)
    fail(
      `${describeNew(form, IMPOSSIBLE)} ${describeResult(result)}${occasion}; it should have ${form.nothrow ? 'returned a null pointer' : 'thrown std::bad_alloc'}`,
      'new-failure',
    );
}

/** Those that may abort come last. */
const NOTHROW_FIRST = NEW_FORMS.toSorted((a, b) => Number(b.nothrow) - Number(a.nothrow));

const failure = failing(
  'new-failure',
  'A new that fails throws bad_alloc, and its nothrow form returns a null pointer',
  async (scene) => {
    for (const form of NOTHROW_FIRST) expectFailure(scene, form, await newUnder(scene.heap, 'none', form));
  },
);

/* C++ describes the new-handler's loop as what the library's new does. It does not require it of a replacement. */

const handlerLoop = failing(
  'new-handler',
  "A new that fails calls the new-handler and tries again, as the library's does (a warning if not)",
  async ({ heap, warn }) => {
    for (const form of NOTHROW_FIRST) {
      const { handlerCalls } = await newUnder(heap, 'gives-up', form);
      if (handlerCalls !== HANDLER_CALLS_TO_GIVE_UP)
        return warn(
          `${describeNew(form, IMPOSSIBLE)} called the new-handler ${plural(handlerCalls, 'time')}, where the library's calls it until it gives up`,
          'new-handler',
        );
    }
  },
);

const handlerThrows = failing(
  'new-handler-throws',
  "The new-handler's own exception comes out of new (a warning if not), and never out of its nothrow form",
  async (scene) => {
    for (const form of NOTHROW_FIRST) {
      const result = await newUnder(scene.heap, 'throws', form);
      expectFailure(scene, form, result, ' when the new-handler threw');
      if (result.thrown === 'bad_alloc' && result.handlerCalls > 0)
        return scene.warn(
          `${describeNew(form, IMPOSSIBLE)} threw a plain std::bad_alloc in place of the new-handler's exception`,
          'new-handler',
        );
    }
  },
);

const handlerRescues = failing(
  'new-handler-makes-room',
  'new succeeds once the new-handler has made room (a warning if not)',
  async ({ heap, warn, skip }) => {
    await heap.limitAddressSpace(4 * MiB);
    const { address, handlerCalls } = await newUnder(heap, 'lifts-limit', {}, GiB / 4);
    if (handlerCalls === 0) skip('new did not call the new-handler');
    // One that tries again and is refused calls the handler again.
    if (!address && handlerCalls === 1)
      warn('operator new did not try again after the new-handler had made room', 'new-handler');
  },
);

export const operatorCases = [
  everyForm,
  everyAlignment,
  ofNothing,
  failure,
  handlerLoop,
  handlerThrows,
  handlerRescues,
];
