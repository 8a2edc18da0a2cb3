import type { Need } from '../cases/case.ts';
import { hasAlignedAllocation } from '../runner/traits.ts';
import { THREAD_SAFE } from '../schema/phrases.ts';
import type { Tape } from '../tape/format.ts';
import type { LoadedAllocator } from './allocator.ts';

export function needsOfTape(tape: Tape): Need[] {
  return [...(tape.streams.length > 1 ? (['threads'] as const) : []), ...tape.uses];
}

function reasonAgainst(need: Need, { plugin, traits }: LoadedAllocator): string | undefined {
  switch (need) {
    case 'threads':
      if (plugin.origin === 'javascript') return 'it is JavaScript, which runs on one thread';
      if (traits.features.threadSafe) return undefined;
      // A table speaks for itself; without one, heapbench had to guess.
      return plugin.load.table && !plugin.recipe?.glued
        ? `it is not ${THREAD_SAFE}`
        : `it is not known to be ${THREAD_SAFE}; if it is, add :thread-safe to its SPEC`;
    case 'aligned':
      return hasAlignedAllocation(traits) ? undefined : 'it has no aligned allocation';
    case 'raw-pointers':
      return plugin.origin === 'javascript' ? 'it is JavaScript, which has no raw pointers' : undefined;
    default:
      return traits.functions.has(need) ? undefined : `it has no ${need}`;
  }
}

/** Why an allocator must skip a case with these needs, if it must. */
export function unmetNeed(needs: readonly Need[], allocator: LoadedAllocator): string | undefined {
  return needs.map((need) => reasonAgainst(need, allocator)).find(Boolean);
}
