/** What an allocator may have that `allocator_t` has no place for: three more functions, and C++'s operators. */
import { readElf } from '../../native/elf.ts';
import type { Found, Load } from '../../runner/plugin.ts';
import { EXTRA_FUNCTIONS, type Symbols } from '../../schema/functions.ts';
import { linkPlugin } from '../sources/link.ts';

/** The replaceable forms of `new` and `delete`, as compilers for 64-bit Linux spell them. */
const OPERATOR = /^_Z(n[wa]m|d[la]Pvm?)(St11align_val_t)?(RKSt9nothrow_t)?$/;
const PLAIN_PAIR = ['_Znwm', '_ZdlPv'];
const ALIGNED_PAIR = ['_ZnwmSt11align_val_t', '_ZdlPvSt11align_val_t'];

const functionsOf = (paths: readonly string[]): Set<string> =>
  new Set(paths.flatMap((path) => [...(readElf(path)?.functions ?? [])]));

/** They share the prefix of its malloc. A table has no prefix to go by. */
function extrasAmong(defined: ReadonlySet<string>, { malloc }: Symbols): Symbols {
  const prefix = malloc?.endsWith('malloc') ? malloc.slice(0, -'malloc'.length) : undefined;
  const present = EXTRA_FUNCTIONS.filter((name) => prefix !== undefined && defined.has(prefix + name));
  return Object.fromEntries(present.map((name) => [name, prefix + name]));
}

/** Half of a pair would exchange blocks with the C++ library's other half, which here is not over the same malloc. */
function pairedOperators(defined: ReadonlySet<string>): string[] {
  const hasAll = (pair: readonly string[]): boolean => pair.every((symbol) => defined.has(symbol));
  return [...defined].filter(
    (symbol) =>
      OPERATOR.test(symbol) &&
      hasAll(PLAIN_PAIR) &&
      (!symbol.includes('align_val_t') || hasAll(ALIGNED_PAIR)),
  );
}

async function findExtras({ load, recipe, path = '' }: Found): Promise<Partial<Load>> {
  if (load.mode === 'libc') return { operators: {} };
  if (load.mode === 'script' || !load.library) return {};
  const defined = functionsOf(recipe?.objects ?? [load.library]);
  const extras = extrasAmong(defined, recipe?.glued?.symbols ?? load.symbols);
  const operators = pairedOperators(defined);
  if (!recipe)
    return { extras, operators: load.mode === 'preloaded' && operators.length > 0 ? {} : undefined };

  const exported = [
    load.table ?? [],
    Object.values(load.symbols),
    Object.values(extras),
    Object.values(load.hooks ?? {}).filter(Boolean),
  ].flat();
  return {
    extras,
    library: Object.keys(extras).length > 0 ? await linkPlugin(recipe, exported, path) : load.library,
    operators:
      operators.length > 0
        ? { library: await linkPlugin(recipe, [...exported, ...operators], path) }
        : undefined,
  };
}

export const withExtras = async (found: Found): Promise<Found> => ({
  ...found,
  load: { ...found.load, ...(await findExtras(found)) },
});
