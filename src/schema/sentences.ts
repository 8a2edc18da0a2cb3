import { describeMappingLimit } from '../support/ulimit.ts';
import { formatBytes, formatCount, plural } from '../support/units.ts';
import { CLAUSE_NAMES, CONVENTION_NAMES, type Contract, waives } from './contract.ts';
import type { Need, Note, Skip, SourceFrame } from './reasons.ts';

const NAMES: Partial<Record<Need, string>> = { aligned: 'aligned allocation', 'c++': 'operator new' };

function describeNeed({ need, because }: Extract<Skip, { kind: 'needs' }>): string {
  if (because === 'language')
    return `it is JavaScript, which ${need === 'threads' ? 'runs on one thread' : 'has no raw pointers'}`;
  if (because === 'unknown')
    return 'it is not known to be thread-safe; if it is, add :thread-safe to its SPEC';
  if (need === 'threads') return 'it is not thread-safe';
  return `it has no ${NAMES[need] ?? need}`;
}

export function describeSkip(skip: Skip): string {
  switch (skip.kind) {
    case 'needs':
      return describeNeed(skip);
    case 'unclaimed':
      return `it does not claim ${skip.feature}`;
    case 'waived':
      return `its contract does not promise ${CLAUSE_NAMES[skip.clause]}`;
    case 'small-heap':
      return `the blocks are too large for its heap of ${formatBytes(skip.heapBytes)}`;
    case 'memory-cap':
      return `the workload has ${formatBytes(skip.liveBytes)} live, over the memory cap of ${formatBytes(skip.capBytes)} (--max-memory)`;
    case 'ulimit':
      return `it cannot start under ${describeMappingLimit(skip)}: ${skip.detail}`;
    case 'preload-ignored':
      return `the preload is ignored: ${skip.detail}`;
    case 'runner':
      return `${skip.what}: ${skip.why}`;
    case 'other':
      return skip.text;
  }
}

/** "It has no a" and "it has no b" read better as "it has no a, b". */
export function describeSkips(skips: readonly Skip[]): string {
  const [lacks, unclaimed, others] = [new Set<string>(), new Set<string>(), new Set<string>()];
  for (const skip of skips) {
    if (skip.kind === 'unclaimed') unclaimed.add(skip.feature);
    else if (skip.kind !== 'needs' || skip.because || skip.need === 'threads') others.add(describeSkip(skip));
    else lacks.add(NAMES[skip.need] ?? skip.need);
  }
  const listed = (stem: string, names: Set<string>): string[] =>
    names.size ? [stem + [...names].join(', ')] : [];
  return [...listed('it has no ', lacks), ...listed('it does not claim ', unclaimed), ...others].join('; ');
}

export function describeNote(note: Note): string {
  switch (note.kind) {
    case 'first-calls':
      return `first ${formatCount(note.calls)} of ${formatCount(note.total)} calls`;
    case 'one-thread':
      return `${formatCount(note.threads)} threads replayed on one thread, in recorded order`;
    case 'on-main-thread':
      return `${formatCount(note.threads)} of ${formatCount(note.total)} threads replayed on the main thread`;
    case 'fitted':
      return `cut to ${formatCount(note.calls)} of ${formatCount(note.total)} calls, to fit a heap of ${formatBytes(note.heapBytes)}`;
    case 'padded':
      return 'aligned allocations replayed as malloc of size + alignment';
    case 'repaired':
      return `trace repaired: ${note.repairs.join(', ')}`;
    case 'crowded':
      return `${note.threads} threads share ${plural(note.cores, 'core')}`;
    case 'printed':
      return `printed ${formatBytes(note.bytes)}, ending "${note.lastLine}"`;
    case 'other':
      return note.text;
  }
}

/** What an allocator was recognised as, and what it is held to. */
export function describeContract(name: string, contract: Contract): string {
  const { convention, alignment = 16, heapBytes, pointerBits, checker } = contract;
  const terms = [
    `${alignment}-byte alignment`,
    heapBytes && `a heap of ${formatBytes(heapBytes).replace(/\.0+ /, ' ')}`,
    pointerBits?.built === 32 && '32-bit pointers',
    checker && `its ${checker}`,
  ];
  const reuse = waives(contract, 'reuse')
    ? ' It frees no single block, so workloads end when they have filled it.'
    : '';
  return `${name}: ${CONVENTION_NAMES[convention]}, held to ${terms.filter(Boolean).join(', ')}.${reuse}`;
}

/** For what comes in a case's own words, and on which no code decides. */
export const inWords = (text: string): { kind: 'other'; text: string } => ({ kind: 'other', text });

/** Innermost first. */
export const describeFrames = (frames: readonly SourceFrame[]): string =>
  frames.map((frame) => `${frame.function} (${frame.file}:${frame.line})`).join(', called from ');
