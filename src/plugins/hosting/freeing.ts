/** What stands in for `free`, where an allocator's own wants more than C's is given, or it has none. */
import { EMBEDDED } from '../../schema/contract.ts';
import type { Calls, Code } from './calls.ts';
import { ARENA, type Recognised } from './conventions.ts';
import { ADAPTER_PREFIX, type Names } from './names.ts';

/** The functions of an adapter that take a size and an alignment, by their macros in `c/layouts.h`. */
const LAID_OUT = {
  HOST_ALLOCATE: ['allocate', 'malloc'],
  HOST_ALLOCATE_ZEROED: ['allocate_zeroed'],
  HOST_REALLOCATE: ['reallocate'],
  HOST_DEALLOCATE: ['deallocate'],
};

export const wantsLayouts = ({ names }: Code): boolean => names.has(`${ADAPTER_PREFIX}deallocate`);

export const isAskedForAlignment = (names: Names): boolean => names.has(`${ADAPTER_PREFIX}allocate`);

function withLayouts({ contract, surroundings, ...rest }: Recognised, { names }: Code): Recognised {
  const symbols = Object.entries(LAID_OUT).flatMap(([macro, endings]) => {
    const symbol = endings.map((ending) => names.get(ADAPTER_PREFIX + ending)).find(Boolean);
    return symbol ? [[macro, `"${symbol}"`]] : [];
  });
  const takesAlignment = isAskedForAlignment(names);
  const roles = ['malloc', 'free', 'calloc', 'realloc', ...(takesAlignment ? ['memalign'] : [])];
  return {
    ...rest,
    // Misuse would meet heapbench's table of layouts, and never reach the allocator.
    contract: {
      ...contract,
      alignment: takesAlignment ? undefined : contract.alignment,
      waives: [...new Set([...contract.waives, ...EMBEDDED, 'resizing' as const])],
    },
    surroundings: {
      ...surroundings,
      parts: [...surroundings.parts, 'layouts'],
      macros: { ...surroundings.macros, ...Object.fromEntries(symbols) },
      provides: Object.fromEntries(roles.map((role) => [role, `host_${role}`])),
    },
  };
}

export function withFreeing(recognised: Recognised, code: Code, calls: Calls): Recognised {
  if (wantsLayouts(code)) return withLayouts(recognised, code);
  if (calls.byRole.has('free')) return recognised;
  const { contract, surroundings } = recognised;
  return {
    ...recognised,
    contract: { ...ARENA, heapBytes: contract.heapBytes, waives: [...ARENA.waives, 'reuse'] },
    surroundings: { ...surroundings, provides: { free: '(void)' } },
  };
}
