/** The functions that start an allocator and check its heap. */
import type { CType, Parameter, Signature } from '../../native/signatures.ts';
import { InputError } from '../../support/errors.ts';
import { SEEMS_TO_START } from '../build/clues.ts';
import { leastBy } from '../build/root.ts';
import { type Callee, type Code, calleeOf, describeCallee, isMemory, isSameHandle } from './calls.ts';
import { type Names, refuseMissing } from './names.ts';

/** What heapbench passes for a parameter. */
export type Argument = 'handle' | 'memory' | 'size' | 'end' | 'zero';

export interface StartUpStep extends Callee {
  readonly args: readonly Argument[];
  /** It returns the handle that the other functions take. */
  readonly makesHandle?: boolean;
}

export interface StartUpClues {
  readonly prefix: string;
  readonly handle?: CType;
  /** It maps memory, or has an array to allocate from. */
  readonly hasOwnMemory: boolean;
  /** The `init` option. */
  readonly chosen?: string;
}

export const isGivenMemory = ({ args }: StartUpStep): boolean =>
  args.includes('memory') || args.includes('size');

const IN_WORDS: Readonly<Record<Argument, string>> = {
  handle: 'a structure of zeros',
  memory: "memory of heapbench's",
  size: "the heap's size",
  end: "the heap's end",
  zero: '0',
};

/** What heapbench chose to pass, if anything. */
export function describeArguments(steps: readonly StartUpStep[]): string | undefined {
  const step = steps.find(({ args }) => args.length > 0);
  const words = [...new Set(step?.args)].map((argument) => IN_WORDS[argument]);
  return step && `${step.name} was given ${words.join(' and ')}, and may need something else.`;
}

/** A structure that comes with no memory may be settings, which its caller must fill in. */
export const isGivenOnlyZeros = ({ args }: StartUpStep): boolean => args.join() === 'handle';

const NONE = 'none';
const PLAIN_STARTERS = ['init', 'malloc_init'];
const STARTER = /^_?((malloc|heap|mem|pool|arena)_?)?(init|create|embed|new|setup)/i;
const CHECKER = /^_?((heap|integrity)_?)?(check|validate|DoInvariantsHold)(_?heap)?$/i;

const chosenCallee = (code: Code, name: string): Callee =>
  calleeOf(code, name) ?? refuseMissing(code.names, code.what, name);

const calleesLike = (code: Code, prefix: string, ending: RegExp): Callee[] =>
  [...code.names.keys()]
    .filter((name) => name.startsWith(prefix) && ending.test(name.slice(prefix.length)))
    .sort()
    .flatMap((name) => calleeOf(code, name) ?? []);

/** Types alone don't tell a heap's size from a block's, nor its end from a second region. */
function memoryArguments(
  [first, second, ...more]: readonly Parameter[],
  isChosen: boolean,
): Argument[] | undefined {
  const isHeapSize = ({ kind, name }: Parameter): boolean =>
    kind === 'integer' && (isChosen || !/block|chunk|obj|elem|page|count|num|order|align/i.test(name));
  if (!first) return [];
  if (!second)
    return isHeapSize(first) && (isChosen || /size|bytes/i.test(first.name)) ? ['size'] : undefined;
  // The most that the heap may grow to.
  const [limit, ...rest] = more;
  if (limit)
    return rest.length === 0 &&
      /^max/i.test(limit.name) &&
      isMemory(first) &&
      [second, limit].every(isHeapSize)
      ? ['memory', 'size', 'size']
      : undefined;
  if (isMemory(first) && isHeapSize(second)) return ['memory', 'size'];
  if (isHeapSize(first) && isMemory(second)) return ['size', 'memory'];
  return isMemory(first) && isMemory(second) && /end|limit/i.test(second.name)
    ? ['memory', 'end']
    : undefined;
}

function stepOf(callee: Callee, handle: CType | undefined, isChosen: boolean): StartUpStep | undefined {
  const { result, parameters }: Partial<Signature> = callee.signature ?? {};
  if (!result || !parameters) return handle ? undefined : { ...callee, args: [] };
  if (result.structure !== undefined) return undefined;
  // One handout passes its driver's list of blocks, and its code does without if that is NULL.
  if (callee.name === 'mm_init' && parameters.map(({ name }) => name).join() === 'ranges')
    return { ...callee, args: ['zero'] };
  const makesHandle = isSameHandle(result, handle);
  // Its caller provides the structure, so that must be a complete type.
  const takesHandle =
    isSameHandle(parameters[0], handle) &&
    Boolean(parameters[0]?.pointee?.structure && parameters[0].pointee.bytes);
  if (handle && !makesHandle && !takesHandle) return undefined;
  const args = memoryArguments(parameters.slice(Number(takesHandle)), isChosen);
  return args && { ...callee, args: takesHandle ? ['handle', ...args] : args, makesHandle };
}

function refuseStartUp(code: Code, callees: readonly Callee[]): never {
  const known = callees.length ? `${callees.map(describeCallee).join(' or ')}` : 'whatever makes its handle';
  throw new InputError(`${code.what}: heapbench can't tell how to call ${known}.`);
}

/** The calls to make, in order, before the first malloc. */
export function findStartUp(
  code: Code,
  { prefix, handle, hasOwnMemory, chosen }: StartUpClues,
): StartUpStep[] {
  if (chosen !== undefined && chosen !== NONE) {
    const callee = chosenCallee(code, chosen);
    return [stepOf(callee, handle, true) ?? refuseStartUp(code, [callee])];
  }
  // Under its plain names an allocator gets no start-up call from a real program either.
  if (!handle && (chosen === NONE || prefix === '')) return [];
  const candidates = calleesLike(code, prefix, STARTER);
  const steps = candidates.flatMap((callee) => stepOf(callee, handle, false) ?? []);
  const isPlain = ({ name }: Callee): boolean => PLAIN_STARTERS.includes(name.slice(prefix.length));
  const givenMemory = steps.filter(({ args }) => args.includes('memory'));
  if (!handle && (hasOwnMemory || givenMemory.length === 0)) {
    const plain = candidates.filter(isPlain);
    return plain.map((callee) => stepOf(callee, handle, false) ?? refuseStartUp(code, [callee]));
  }
  // Of two, the one that is told of less only sets up the bookkeeping.
  const best = givenMemory.length > 0 ? [...leastBy(givenMemory, ({ args }) => -args.length)] : steps;
  if (best.length === 0) refuseStartUp(code, candidates);
  if (best.length === 1) return best;
  throw new InputError(
    `${code.what} can be started in several ways (${best.map(describeCallee).join(', ')}). Choose one by adding :init=${best[0]?.name} to its path.`,
  );
}

/** The symbols of the functions that may have to be called first, though nothing says so, by name. */
export const possibleStarters = ({ names }: Code): Names =>
  new Map([...names].filter(([name]) => SEEMS_TO_START.test(name)));

function checkerStep(callee: Callee, handle: CType | undefined): StartUpStep | undefined {
  if (!callee.signature || ['pointer', 'other'].includes(callee.signature.result.kind)) return undefined;
  const args = callee.signature.parameters.map((parameter): Argument | undefined => {
    if (isSameHandle(parameter, handle)) return 'handle';
    // A line number, or how much to print.
    return parameter.kind === 'integer' || parameter.kind === 'bool' ? 'zero' : undefined;
  });
  return args.length <= 2 && args.every((one) => one !== undefined) ? { ...callee, args } : undefined;
}

/** `chosen` is the `check` option. */
export function findChecker(
  code: Code,
  { prefix, handle, chosen }: Omit<StartUpClues, 'hasOwnMemory'>,
): StartUpStep | undefined {
  if (chosen === NONE) return undefined;
  if (chosen === undefined) {
    const candidates = [...calleesLike(code, prefix, CHECKER), calleeOf(code, 'validate_heap') ?? []].flat();
    return candidates.map((callee) => checkerStep(callee, handle)).findLast(Boolean);
  }
  const callee = chosenCallee(code, chosen);
  const step = checkerStep(callee, handle);
  if (!step)
    throw new InputError(`${code.what}: heapbench can't tell how to call ${describeCallee(callee)}.`);
  return step;
}
