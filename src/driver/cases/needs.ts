import { hasAlignedAllocation } from '../../runner/traits.ts';
import type { Need, Skip } from '../../schema/reasons.ts';
import type { Tape } from '../../tape/format.ts';
import type { LoadedAllocator } from '../allocator.ts';
import { isByNew, isCall, type Script } from '../search/script.ts';

export function needsOfTape(tape: Tape): Need[] {
  return [
    ...(tape.streams.length > 1 ? (['threads'] as const) : []),
    ...(tape.walks ? (['raw-pointers'] as const) : []),
    ...tape.uses,
  ];
}

export function needsOfScript(script: Script): Need[] {
  const needs = script.flatMap((step): Need[] => {
    const ofThread: Need[] = step.thread > 0 ? ['threads'] : [];
    if (!isCall(step)) return ['raw-pointers', ...ofThread];
    if (isByNew(step)) return ['c++', ...ofThread];
    const sizedFree = step.kind === 'aligned' ? 'free_aligned_sized' : 'free_sized';
    const via = step.via === 'posix_memalign' || step.via === 'aligned_alloc' ? step.via : step.kind;
    return [via, ...ofThread, ...(step.isSized ? ([sizedFree] as const) : [])];
  });
  return [...new Set(needs)];
}

function lacks(need: Need, { plugin, traits }: LoadedAllocator): Skip | undefined {
  const skip = { kind: 'needs', need } as const;
  if (need === 'aligned') return hasAlignedAllocation(traits) ? undefined : skip;
  if (need === 'c++') return plugin.load.operators ? undefined : skip;
  if (need !== 'threads' && need !== 'raw-pointers') return traits.functions.has(need) ? undefined : skip;
  if (!plugin.kind.isNative) return { ...skip, because: 'language' };
  if (need === 'raw-pointers' || traits.features.threadSafe) return undefined;
  // A table speaks for itself; without one, heapbench had to guess.
  return plugin.load.table && !plugin.recipe?.glued ? skip : { ...skip, because: 'unknown' };
}

/** Why an allocator must skip a case with these needs, if it must. */
export function unmetNeed(needs: readonly Need[], allocator: LoadedAllocator): Skip | undefined {
  return needs.map((need) => lacks(need, allocator)).find(Boolean);
}
