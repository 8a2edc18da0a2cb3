/** Which options to try first, from what the program's first run showed. There may be no time for the rest. */
import type { RunFigures } from '../exec/answer.ts';
import type { Worker } from '../exec/coverage.ts';
import type { Remedy } from '../plugins/settings/runtimes.ts';
import type { Explanation } from '../schema/explanation.ts';
import { bytesOf, largestPart, type Part } from '../schema/memory.ts';
import type { Goal } from '../schema/recommendation.ts';
import { KiB } from '../support/units.ts';
import type { Option, UntunedAllocator } from './options.ts';

export interface Clues {
  readonly goal: Goal;
  readonly worker?: Worker;
  readonly usual?: RunFigures;
  readonly idleMs?: number;
  readonly memory?: Explanation;
}

/** Each figure here moves an option by about so many places among its allocator's presets. Lower is sooner. */
const ALLOCATOR_DELAY: Readonly<Record<string, number>> = { jemalloc: 0.1, mimalloc: 0.2, tcmalloc: 0.6 };
const OTHER_ALLOCATOR_DELAY = 4;
const USERS_OWN = -10;
const NOTABLE_WASTE = 0.25;
const MANY = { threads: 3, processes: 4, largeShare: 0.3, faultsPerPage: 3, calls: 200_000 };

const ARENAS = /arena/;
const GIVES_BACK = /give-back|purge|release|background|trim/;

/** It faults the same memory in again and again, as happens when that is given back too soon. */
const refaults = ({ usual }: Clues): boolean =>
  Boolean(usual) && (usual?.pageFaults ?? 0) * 4 * KiB > MANY.faultsPerPage * (usual?.peakTotalBytes ?? 0);

/** What an allocator or a runtime could save most of, at the moment by which candidates are judged. */
function wasteIn({ goal, memory, idleMs }: Clues): Part | undefined {
  if (!memory || goal === 'time') return undefined;
  const parts = idleMs ? memory.last : memory.peak;
  const part = largestPart(parts, ['overhead', 'pinned', 'retained', 'other']);
  return bytesOf(parts, part) >= NOTABLE_WASTE * parts.totalBytes ? part : undefined;
}

/** Free pages can be given back, but overhead and pinning come from how blocks are laid out. */
const needsOtherLayout = (clues: Clues): boolean => ['overhead', 'pinned'].includes(wasteIn(clues) ?? '');

function presetDelay(preset: Remedy, allocator: UntunedAllocator, clues: Clues): number {
  const { threads, largeShare = 0 } = clues.worker ?? {};
  const place = allocator.presets.indexOf(preset);
  const { name, aim } = preset;
  const reasons: [boolean, number][] = [
    [ARENAS.test(name) && threads === 1, 10],
    [ARENAS.test(name) && allocator.isBaseline && (threads ?? MANY.threads) >= MANY.threads, -4],
    [GIVES_BACK.test(name) && aim === 'memory' && Boolean(clues.idleMs), -2],
    [GIVES_BACK.test(name) && aim === 'memory' && wasteIn(clues) === 'retained', -1.5],
    [allocator.isBaseline && place >= 0 && needsOtherLayout(clues), 2],
    [place < 0 && name !== 'trim' && aim === 'memory' && wasteIn(clues) === 'other', -2],
    [name === 'trim' && !clues.idleMs, 2],
    [name === 'give-back' && allocator.isBaseline && largeShare > MANY.largeShare, -1.5],
    [name === 'keep' && refaults(clues), -4],
    [aim === 'time' && clues.goal === 'balanced' && !refaults(clues), 1],
  ];
  // A runtime's remedy has no place among them, and was found because the program has that runtime.
  return reasons.reduce((delay, [holds, by]) => delay + (holds ? by : 0), place < 0 ? -0.7 : place);
}

function allocatorDelay({ isBaseline, name }: UntunedAllocator, { goal, worker }: Clues): number {
  if (isBaseline) return 0;
  // Each process pays another allocator's start-up in memory.
  const crowd = goal !== 'time' && (worker?.processes ?? 1) >= MANY.processes ? 2 : 0;
  const idle = goal !== 'memory' && (worker?.calls ?? 0) < MANY.calls ? 1 : 0;
  return (ALLOCATOR_DELAY[name] ?? OTHER_ALLOCATOR_DELAY) + crowd + idle;
}

export function inLikelyOrder(
  options: readonly Option[],
  users: ReadonlySet<Remedy | UntunedAllocator>,
  clues: Clues,
): Option[] {
  const delayOf = ({ allocator, presets }: Option): number => {
    if ([allocator, ...presets].some((part) => users.has(part))) return USERS_OWN;
    const own = presets.filter(({ exposesMalloc }) => !exposesMalloc);
    // As they come, allocators keep what is freed.
    const plain = clues.goal === 'memory' ? 0.5 : -1;
    const exposed = own.length < presets.length ? (wasteIn(clues) === 'other' ? -1.5 : -0.3) : 0;
    return (
      allocatorDelay(allocator, clues) + exposed + (own[0] ? presetDelay(own[0], allocator, clues) : plain)
    );
  };
  return options.toSorted((a, b) => delayOf(a) - delayOf(b));
}
