/** Which of the functions that some code defines are the allocator. */
import type { FunctionName, Symbols } from '../../schema/functions.ts';
import { InputError } from '../../support/errors.ts';
import { didYouMean } from '../../support/suggest.ts';
import { SeveralAllocators } from '../build/refusals.ts';

export const TABLE_FUNCTIONS = ['get_test_allocator', 'get_bench_allocator'];

/** An adapter's functions begin with this. */
export const ADAPTER_PREFIX = 'adapter_';

/** What each function is called after the prefix. The rest have no agreed signature, so they need a table. */
const SPELLINGS: Partial<Record<FunctionName, readonly string[]>> = {
  malloc: ['malloc', 'Malloc', 'alloc', 'Alloc', 'allocate', 'Allocate'],
  free: ['free', 'Free', 'dealloc', 'deallocate', 'Deallocate'],
  realloc: ['realloc', 'Realloc', 'reallocate', 'Reallocate'],
  calloc: ['calloc', 'Calloc'],
  memalign: ['memalign'],
  aligned_alloc: ['aligned_alloc'],
  posix_memalign: ['posix_memalign'],
  usable_size: ['malloc_usable_size', 'usable_size'],
  free_sized: ['free_sized'],
  realloc_array: ['reallocarray', 'realloc_array'],
};

/** FreeRTOS puts the result's type before each name, so they share no prefix. */
export const FREERTOS = { prefix: 'pvPort', free: 'vPortFree' };

/** Those that an option of the same name can choose. */
export const NAMEABLE = ['malloc', 'free', 'realloc', 'calloc', 'memalign', 'usable_size'] as const;

export interface NameChoices extends Symbols {
  readonly prefix?: string;
}

export interface NameFamily {
  readonly prefix: string;
  /** The names that each function may have, the likeliest first. */
  readonly spellings: ReadonlyMap<FunctionName, readonly string[]>;
}

export type EntryPoint = { readonly table: string } | NameFamily;

/** From names as they are written to symbols. */
export type Names = ReadonlyMap<string, string>;

/** The name of a C++ free function as written, `ns::my_malloc`. Other symbols are their own names. */
function writtenName(symbol: string): string {
  const nested = symbol.startsWith('_ZN');
  if (!nested && !/^_Z\d/.test(symbol)) return symbol;
  const parts: string[] = [];
  let rest = symbol.slice(nested ? 3 : 2);
  do {
    const length = /^\d+/.exec(rest)?.[0];
    if (!length) return symbol;
    parts.push(rest.slice(length.length, length.length + Number(length)));
    rest = rest.slice(length.length + Number(length));
  } while (nested && !rest.startsWith('E'));
  // Of a malloc's overloads, ours takes a size, and at most a handle before it.
  return parts.at(-1)?.endsWith('malloc') && !/^E?(P.+)?[mlji]$/.test(rest) ? symbol : parts.join('::');
}

/** Among overloads, the one with the fewest parameters has the shortest symbol. */
export const namesOf = (symbols: Iterable<string>): Names =>
  new Map([...symbols].sort((a, b) => b.length - a.length).map((symbol) => [writtenName(symbol), symbol]));

function familyOf(prefix: string, choices: NameChoices = {}): NameFamily {
  const spellings = Object.entries(SPELLINGS).map(([key, endings]): [FunctionName, string[]] => {
    const name = key as FunctionName;
    const chosen = choices[name] ?? (name === 'free' && prefix === FREERTOS.prefix && FREERTOS.free);
    // Without a prefix, only C's own names mean what C says.
    const usual = endings.filter((ending, index) => prefix || index === 0 || ending.includes('_'));
    return [name, chosen ? [chosen] : usual.map((ending) => prefix + ending)];
  });
  return { prefix, spellings: new Map(spellings) };
}

export const nameIn = (names: Names, { spellings }: NameFamily, role: FunctionName): string | undefined =>
  spellings.get(role)?.find((name) => names.has(name));

export function symbolsOf(names: Names, family: NameFamily): Symbols {
  const found = [...family.spellings.keys()].map((role) => [
    role,
    names.get(nameIn(names, family, role) ?? ''),
  ]);
  return Object.fromEntries(found.filter(([, symbol]) => symbol));
}

const prefixesBefore = (ending: string, names: Names): string[] =>
  [...names.keys()].filter((name) => name.endsWith(ending)).map((name) => name.slice(0, -ending.length));

function choosePrefix(names: Names, what: string): string | undefined {
  const has = (prefix: string, role: FunctionName): boolean => Boolean(nameIn(names, familyOf(prefix), role));
  const prefixes = (SPELLINGS.malloc ?? [])
    .map((ending) =>
      prefixesBefore(ending, names).filter((prefix) => has(prefix, 'malloc') && has(prefix, 'free')),
    )
    .find(({ length }) => length > 0);
  // Its free may be in a file that has yet to be looked at.
  if (!prefixes) return prefixesBefore('malloc', names).sort((a, b) => a.length - b.length)[0];
  if (prefixes.includes('')) return '';
  // `mi_heap_malloc` is a variation on `mi_malloc`, and a helper pair has fewer relatives than the public one.
  const relatives = (prefix: string): number =>
    Number(has(prefix, 'realloc')) + Number(has(prefix, 'calloc'));
  const roots = prefixes.filter(
    (prefix) => !prefixes.some((other) => other !== prefix && prefix.startsWith(other)),
  );
  const best = roots.filter((prefix) => relatives(prefix) === Math.max(...roots.map(relatives))).sort();
  if (best.length === 1) return best[0];
  const mallocs = best.map((prefix) => nameIn(names, familyOf(prefix), 'malloc'));
  throw new SeveralAllocators(
    `${what} has several allocators (${mallocs.join(', ')}). Choose one by adding :prefix=${best[0]} to its path.`,
  );
}

/** Finds the allocator among the functions that a library or a set of objects defines, if it is there. */
export function findEntry(names: Names, what: string, choices: NameChoices): EntryPoint | undefined {
  const table = TABLE_FUNCTIONS.map((name) => names.get(name)).find(Boolean);
  const { malloc } = choices;
  if (table && choices.prefix === undefined && !malloc) return { table };
  const ending = SPELLINGS.malloc?.find((one) => malloc?.endsWith(one));
  const prefix =
    choices.prefix ??
    (malloc ? malloc.slice(0, ending ? -ending.length : undefined) : choosePrefix(names, what));
  const family = prefix === undefined ? undefined : familyOf(prefix, choices);
  return family && nameIn(names, family, 'malloc') ? family : undefined;
}

export const threadStarterIn = (names: Names): string | undefined =>
  [...names.keys()].sort().find((name) => /thread_?init/i.test(name));

export function refuseMissing(names: Names, what: string, name: string): never {
  throw new InputError(`${what} has no ${name}.${didYouMean(name, [...names.keys()])}`);
}

export function refuseNameless(names: Names, what: string, { malloc, prefix }: NameChoices): never {
  const wanted = malloc ?? (prefix === undefined ? undefined : `${prefix}malloc`);
  if (wanted) refuseMissing(names, what, wanted);
  throw new InputError(
    `${what} has no malloc and free, no prefixed pair such as my_malloc and my_free, and no get_test_allocator. For other names, add :malloc=NAME,free=NAME to its path.`,
  );
}

/** Refuses a family without a free, or without a function that the user named. */
export function requireNames(names: Names, family: NameFamily, what: string, choices: NameChoices): void {
  for (const name of NAMEABLE.flatMap((role) => choices[role] ?? []))
    if (!names.has(name)) refuseMissing(names, what, name);
  if (family.prefix !== ADAPTER_PREFIX && !nameIn(names, family, 'free'))
    throw new InputError(
      `${what} has ${nameIn(names, family, 'malloc')} but no ${family.prefix}free. If it has another name, add :free=NAME to its path.`,
    );
}
