import { type Features, GUARD_LOCATIONS } from '../schema/allocator.ts';
import type { Contract } from '../schema/contract.ts';
import { FUNCTIONS, type FunctionName } from '../schema/functions.ts';
import type { Plugin } from './plugin.ts';
import type { Frame } from './protocol/protocol.ts';

/** `alignof(max_align_t)` on every 64-bit Linux. */
export const C_ALIGNMENT = 16;

/** What a loaded allocator has, and what it claims. */
export interface Traits {
  readonly functions: ReadonlySet<FunctionName>;
  readonly features: Features;
  /** Owed to every block of at least this size. */
  readonly alignment: number;
  /** It is under C's because of a convention or a claim, and not by the user's choice. */
  readonly isAlignmentExcused: boolean;
  /** C++'s operators can be called in this process. */
  readonly hasOperators: boolean;
  readonly contract?: Contract;
  readonly about: Readonly<Record<'name' | 'author' | 'version' | 'description' | 'memoryBackend', string>>;
}

export function readTraits(frame: Frame, plugin: Plugin): Traits {
  const present = frame.number();
  const claims: Features = {
    threadSafe: frame.flag(),
    perThreadCache: frame.flag(),
    hugePageSupport: frame.flag(),
    guardPages: frame.flag(),
    guardLocation: GUARD_LOCATIONS[frame.number()] ?? 'none',
    canaries: frame.flag(),
    quarantine: frame.flag(),
    zeroOnFree: frame.flag(),
    minAlignment: frame.number(),
    maxAlignment: frame.number(),
  };
  const promised = Math.min(C_ALIGNMENT, plugin.contract?.alignment ?? (claims.minAlignment || C_ALIGNMENT));
  return {
    functions: new Set(FUNCTIONS.filter((_, index) => present & (1 << index))),
    features: { ...claims, threadSafe: plugin.threadSafe ?? claims.threadSafe },
    alignment: plugin.alignment ?? promised,
    isAlignmentExcused: plugin.alignment === undefined && promised < C_ALIGNMENT,
    contract: plugin.contract,
    hasOperators: plugin.load.companions?.includes('operators') ?? false,
    about: {
      name: frame.text(),
      author: frame.text(),
      version: frame.text(),
      description: frame.text(),
      memoryBackend: frame.text(),
    },
  };
}

export function hasAlignedAllocation({ functions }: Traits): boolean {
  return functions.has('memalign') || functions.has('posix_memalign') || functions.has('aligned_alloc');
}

/** The largest power of two that divides it. */
export const alignmentOf = (address: bigint): number => Number(address & -address);

/** C owes a small block only the alignment of the largest type that fits in it. The check pass has the same rule. */
export function alignmentOwed({ alignment, features }: Traits, size: number): number {
  return Math.max(Math.min(alignment, 2 ** Math.floor(Math.log2(Math.max(size, 1)))), features.minAlignment);
}
