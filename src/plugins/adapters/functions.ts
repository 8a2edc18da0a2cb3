/** Sketches for an allocator that is a set of functions. */
import { SEEMS_TO_START } from '../build/clues.ts';
import { type Call, callOf, HANDLE_NAME, type Handle, isAddress, isInteger, textOf } from './arguments.ts';
import type { Declared, Parameter } from './declarations.ts';
import { likeFirst, partnersOf, seemsToAllocate } from './roles.ts';
import { failIf, type Sketch } from './sketch.ts';

export type FunctionSketch = Omit<Sketch, 'isCpp' | 'includes' | 'pointerTypes'>;

interface StartUp {
  readonly handle?: Handle;
  readonly steps: Sketch['start'];
}

const MOST_START_UPS = 4;

const isGivenMemory = ({ roles }: Call): boolean => roles.has('memory') || roles.has('bytes');

/** A result is read as it is without an adapter: false or a negative number is a failure. */
function checked(call: Call): string {
  const { base, depth } = call.callee.result;
  if (depth === 0 && base === 'bool') return failIf(`!${textOf(call)}`);
  return depth === 0 && base === 'int' ? failIf(`${textOf(call)} < 0`) : `${textOf(call)};`;
}

const stepOf = (call: Call) => ({ call, statement: checked(call) });

/** Each way in which one function may make the handle, or fill it in. */
function handleMakers(starters: readonly Declared[], { base, depth }: Handle): StartUp[] {
  return starters.flatMap((callee): StartUp[] => {
    if (callee.result.base === base) {
      const handle = { base, depth: callee.result.depth };
      const call = callOf(callee, 'start', handle);
      return [{ handle, steps: [{ call, statement: `${HANDLE_NAME} = ${textOf(call)};` }] }];
    }
    const own = callee.parameters.find((parameter) => parameter.base === base);
    if (!own) return [];
    // It takes the address of the variable, which is the structure itself or a pointer to it.
    const handle = { base, depth: Math.max(0, Math.min(depth, own.depth - 1)) };
    return [{ handle, steps: [stepOf(callOf(callee, 'start', handle))] }];
  });
}

/** The likeliest first. One that takes no memory may need a second call that gives it some. */
function startUpsFor(allocate: Declared, functions: readonly Declared[], taken?: Handle): StartUp[] {
  const named = functions.filter(
    ({ name }) => SEEMS_TO_START.test(name.replace(/([a-z])([A-Z])/g, '$1_$2')) || SEEMS_TO_START.test(name),
  );
  const starters = likeFirst(
    allocate.name,
    named.map((callee) => callOf(callee, 'start', taken)),
  ).map(({ callee }) => callee);
  const firsts = taken
    ? handleMakers(starters, taken)
    : starters.map((callee) => ({ handle: undefined, steps: [stepOf(callOf(callee, 'start'))] }));
  const pairs = firsts.flatMap(({ handle, steps }) =>
    steps.some(({ call }) => isGivenMemory(call))
      ? []
      : starters
          .filter(({ result }) => result.base !== handle?.base)
          .map((callee) => callOf(callee, 'start', handle))
          .filter((call) => isGivenMemory(call) && call.roles.has('heap') === Boolean(handle))
          .map((call) => ({ handle, steps: [...steps, stepOf(call)] })),
  );
  // Many a structure is ready for use when it is all zeros, unless something that heapbench can't call is meant to fill it in.
  const none = { handle: taken && { base: taken.base, depth: 0 }, steps: [] };
  const needsMaking =
    taken && firsts.some(({ steps }) => steps.some(({ call }) => call.questions.length > 0));
  return [...pairs.slice(0, 1), ...firsts.slice(0, MOST_START_UPS), ...(needsMaking ? [] : [none])];
}

/** A type that is passed by value is a handle if something makes one, and else an enum or the like. */
const isMade = ({ base }: Parameter, functions: readonly Declared[]): boolean =>
  functions.some(
    ({ name, result, parameters }) =>
      SEEMS_TO_START.test(name) && [result, ...parameters].some((one) => one.base === base),
  );

function sketchesFor(callee: Declared, functions: readonly Declared[]): FunctionSketch[] {
  const taken = callee.parameters.find(
    (one) =>
      !isInteger(one) && !isAddress(one) && !one.hasDefault && (one.depth > 0 || isMade(one, functions)),
  );
  return startUpsFor(callee, functions, taken).flatMap(({ handle, steps }) => {
    const allocate = callOf(callee, 'allocate', handle);
    if (!allocate.roles.has('size')) return [];
    const sized = steps.map(({ call }) => call).find(isGivenMemory);
    // A lone heap is for a microcontroller, as likely as not, and may count in 16 bits.
    const heap = /16|short/.test(sized?.roles.get('bytes')?.base ?? '')
      ? '16K'
      : handle || !sized?.roles.has('memory')
        ? '64M'
        : '64K';
    const isTagged = handle && callee.parameters.some((one) => one.base === handle.base && one.isTagged);
    return {
      state: handle
        ? [`static ${isTagged ? 'struct ' : ''}${handle.base} ${'*'.repeat(handle.depth)}${HANDLE_NAME};`]
        : [],
      handle,
      start: steps,
      receiver: '',
      allocate,
      ...partnersOf(allocate, functions, handle),
      options: ['contract=arena', ...(sized ? [`heap=${heap}`] : [])],
      questions: [],
    };
  });
}

/** A public pair comes before a helper, and `malloc` before its variations. */
export function functionSketches(functions: readonly Declared[]): FunctionSketch[] {
  const rankOf = ({ name, isStatic, parameters }: Declared): number =>
    1000 * Number(isStatic) +
    500 * Number(/(^|::)_|intern|impl|detail|aligned/i.test(name)) +
    100 * Number(!/alloc/i.test(name)) +
    name.length +
    parameters.length;
  const named = functions.filter(seemsToAllocate);
  // Whatever it is called, a function from a size to an address may be the one.
  const shaped = functions.filter(
    ({ result, parameters: [size, more] }) => isAddress(result) && size && isInteger(size) && !more,
  );
  return (named.length > 0 ? named : shaped)
    .sort((a, b) => rankOf(a) - rankOf(b))
    .flatMap((callee) => sketchesFor(callee, functions));
}
