/** Which declared functions could allocate, release and resize. */
import { SEEMS_TO_START } from '../build/clues.ts';
import { leastBy } from '../build/root.ts';
import { type Call, callOf, type Handle, isAddress } from './arguments.ts';
import type { Declared } from './declarations.ts';

const ALLOCATES = /m?alloc(ate)?|acquire|get_?(block|mem(ory)?)/i;
const OTHER_ALLOCATION =
  /(re|de|(?<![a-z])[cv]|z)_?alloc|zero|str(ing|dup)|array|allocator$|allocated|operator/i;
const RELEASES = /free|de_?alloc|release|put_?(block|mem)/i;
const RESIZES = /re_?alloc/i;

const lastPart = (name: string): string => name.split('::').at(-1) ?? '';

function sharedLength(a: string, b: string): number {
  let [start, end] = [0, 0];
  while (start < a.length && a[start] === b[start]) start++;
  while (end < a.length && a.at(-1 - end) === b.at(-1 - end)) end++;
  return start + end;
}

/** The most like `name` first, and of those the shortest. */
export const likeFirst = (name: string, calls: readonly Call[]): Call[] =>
  calls.toSorted(
    (a, b) =>
      a.questions.length - b.questions.length ||
      sharedLength(name, b.callee.name) - sharedLength(name, a.callee.name) ||
      a.callee.name.length - b.callee.name.length,
  );

export const seemsToAllocate = ({ name, result }: Declared): boolean =>
  ALLOCATES.test(lastPart(name)) && !OTHER_ALLOCATION.test(lastPart(name)) && isAddress(result);

/** It takes a block and gives nothing back, but only its author can say that it frees. */
function unnamedRelease(among: readonly Declared[], handle?: Handle): Call | undefined {
  const call = among
    .filter(({ name, result }) => result.base === 'void' && result.depth === 0 && !SEEMS_TO_START.test(name))
    .map((callee) => callOf(callee, 'release', handle))
    .find(
      ({ roles, questions }) =>
        handle && roles.has('heap') && roles.get('block')?.base === 'void' && questions.length === 0,
    );
  return (
    call && {
      ...call,
      questions: [`Does ${call.callee.name} free one block? If nothing does, delete this function.`],
    }
  );
}

/** The calls that take a block from `allocate`, and its handle if it has one. */
export function partnersOf(
  allocate: Call,
  among: readonly Declared[],
  handle?: Handle,
): { release?: Call; resize?: Call } {
  const best = (pattern: RegExp, purpose: 'release' | 'resize'): Call | undefined => {
    const calls = among
      .filter(({ name }) => pattern.test(lastPart(name)))
      .map((callee) => callOf(callee, purpose, handle))
      .filter(({ roles }) => roles.has('block'));
    return likeFirst(
      allocate.callee.name,
      leastBy(calls, ({ roles }) => Boolean(handle) !== roles.has('heap')),
    )[0];
  };
  const resize = best(RESIZES, 'resize');
  const isPlain =
    resize?.questions.length === 0 &&
    resize.roles.has('size') &&
    !resize.roles.has('old_size') &&
    !resize.roles.has('alignment');
  return {
    release: best(RELEASES, 'release') ?? unnamedRelease(among, handle),
    resize: isPlain ? resize : undefined,
  };
}
