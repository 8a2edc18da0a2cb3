/** What lies behind a failure, where its fields show that. Otherwise there is no hint. */

import type { Clause, Convention } from '../../schema/contract.ts';
import { isProgramSuite } from '../../schema/program-run.ts';
import type { Failure } from '../../schema/reasons.ts';
import type { Report } from '../../schema/report.ts';
import type { SameProblem } from '../analysis/problems.ts';

const BY_CLAUSE: Partial<Record<Clause, string>> = {
  'zero-size': 'A size of 0 must give NULL or a block of its own.',
  'free-null': 'free must return at once if its argument is NULL.',
};

const WRAPS =
  'Adding a header to a size, rounding it up or storing it in 32 bits can wrap. Refuse huge sizes first.';
const UNCHECKED =
  'It used an address near 0 or -1 when it had asked for memory that could not be had. Check what mmap or sbrk returned.';
const DAMAGE = 'Either a block is smaller than was asked for, or the same memory is in use twice.';

const BY_RULE: Readonly<Record<string, string>> = {
  'impossible-size': WRAPS,
  'wrapped-product': 'Check count × size for overflow, as __builtin_mul_overflow does.',
  'not-zero': 'Only pages fresh from the system are zero already. A reused block must be cleared.',
  'not-copied': 'realloc must copy the smaller of the old and new sizes, before it frees the old block.',
  'usable-size': 'The block is smaller than was asked for, or its size is read from the wrong place.',
  null: 'A size is probably rounded or mapped to a class wrongly.',
  'new-failure':
    'Callers of new do not test for null, so it must throw. Only its nothrow form returns null, and that never throws.',
  'stray-unmap': 'Check the address and the length that it gives munmap, guard pages and headers included.',
  'too-small': WRAPS,
  init: 'Its start-up failed, so no call was made.',
  memory: 'It takes new memory without end: are freed blocks found again?',
};

/** Each of these cases does one odd thing. */
const BY_CASE: Readonly<Record<string, string>> = {
  'realloc-null': 'realloc(NULL, n) must do what malloc(n) does.',
  'realloc-zero': 'realloc(p, 0) must either free p and return NULL, or return a block that is still live.',
};

const BY_USE: Readonly<Record<string, string>> = {
  threads: 'It shows only with threads, so look for a list or a counter that is changed without the lock.',
  aligned: 'It shows only with aligned blocks, so look at how their padding and their header are kept.',
  realloc: 'It shows only with realloc, so look at growing or shrinking in place, and at how much is copied.',
  calloc: 'It shows only with calloc, so look at how many bytes are cleared.',
};

const isFromChecker = ({ rule, call, frames = [] }: Failure, checker: string): boolean =>
  rule === 'invalid-heap' || call === 'validate_heap' || frames.some((frame) => frame.function === checker);

function misalignmentHint(failures: readonly Failure[], convention: Convention | undefined): string {
  if (failures[0]?.call === 'aligned')
    return 'Some path of aligned allocation returns an ordinary block, or loses the alignment.';
  const least = Math.min(
    ...failures.flatMap(({ alignment, call }) => (call === 'aligned' ? [] : (alignment ?? 1))),
  );
  const advice = "The heap's start, the header and every block's size must each keep the alignment.";
  // These are told the alignment with each request, and have no choice.
  const mayChoose = convention !== 'rust' && convention !== 'pmr';
  return least === 8 && mayChoose
    ? `${advice} If 8 bytes are all that you need, add :align=8 to its SPEC.`
    : advice;
}

export function hintFor(problem: SameProblem, report: Report): string | undefined {
  const contract = report.allocators.find(({ name }) => name === problem[0].allocator)?.contract;
  const failures = problem.flatMap(({ failure }) => failure ?? []);
  const [first] = failures;
  if (!first || isProgramSuite(problem[0].suite) || problem[0].status === 'warn') return undefined;
  const checker = contract?.checker;
  const { rule, clause } = first;
  if (contract?.pointerBits && contract.pointerBits.built > contract.pointerBits.written && !clause)
    return 'It is written for 32-bit pointers and ran with 64-bit ones, which may be the only cause.';
  if (rule === 'misaligned') return misalignmentHint(failures, contract?.convention);
  if (checker && failures.every((one) => isFromChecker(one, checker)))
    return `Only ${checker} objects, so the fault may be in it. Add :check=none to the SPEC to keep heapbench from calling it.`;
  const isDamage = rule === 'overlap' || rule === 'damaged';
  if (first.nearNull && (clause === 'huge-sizes' || clause === 'out-of-memory')) return UNCHECKED;
  if (clause === 'huge-sizes' && (isDamage || rule === 'usable-size')) return WRAPS;
  const known = (clause && BY_CLAUSE[clause]) ?? BY_RULE[rule];
  if (known) return known;
  if (Object.hasOwn(BY_CASE, problem[0].case)) return BY_CASE[problem[0].case];
  if (!/^(SIG|hang$|overlap$|damaged$|invalid-heap$)/.test(rule)) return undefined;
  const [use] =
    problem.length > 1 && !clause
      ? Object.keys(BY_USE).filter((one) => failures.every((each) => each.uses?.includes(one)))
      : [];
  if (use) return BY_USE[use];
  if (first.nearNull) return 'It followed a NULL pointer, or one of -1.';
  return isDamage ? DAMAGE : undefined;
}
