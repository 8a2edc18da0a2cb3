/** How a standalone C program reaches an allocator: what it declares, and the commands that build and run it. */
import { dirname } from 'node:path';
import type { LoadedAllocator } from '../driver/allocator.ts';
import { INCLUDE_FOLDER } from '../native/build.ts';
import { findCompiler } from '../native/compiler.ts';
import { readElf } from '../native/elf.ts';
import type { Plugin, Recipe } from '../runner/plugin.ts';
import type { FunctionName, Symbols } from '../schema/functions.ts';
import { shellCommand, shellQuote } from '../support/text.ts';

export interface Linkage {
  /** They define a macro for each function: `MALLOC`, `FREE` and so on. */
  readonly declarations: readonly string[];
  /** Statements for the top of `main`. */
  readonly start: readonly string[];
  /** Shell commands, for the program's folder. */
  readonly build: readonly string[];
  readonly run: string;
}

/** Result and parameters. */
const SIGNATURES: Partial<Record<FunctionName, readonly [string, string]>> = {
  malloc: ['void *', 'size_t'],
  free: ['void ', 'void *'],
  calloc: ['void *', 'size_t, size_t'],
  realloc: ['void *', 'void *, size_t'],
  memalign: ['void *', 'size_t, size_t'],
  aligned_alloc: ['void *', 'size_t, size_t'],
  posix_memalign: ['int ', 'void **, size_t, size_t'],
  free_sized: ['void ', 'void *, size_t'],
  free_aligned_sized: ['void ', 'void *, size_t, size_t'],
  usable_size: ['size_t ', 'void *'],
  validate_heap: ['bool ', 'void'],
  init: ['int ', 'void'],
};

/** In the program, these would take the place of libc's own, or of ours. Under heapbench they don't. */
const CLASHING =
  /^(main|(m|c|re|v|pv|aligned_)alloc|free|(posix_)?memalign|reallocarray|malloc_usable_size|free(_aligned)?_sized)$/;

const renamed = (symbol: string): string => `tested_${symbol}`;
const macro = (name: string, value: string): string => `#define ${name.toUpperCase()} ${value}`;

const octal = (byte: number): string => `\\${byte.toString(8).padStart(3, '0')}`;
const stringLiteral = (text: string): string =>
  `"${text.replace(/[^\w /.+-]/gu, (character) => [...Buffer.from(character)].map(octal).join(''))}"`;

function clashesIn(recipe: Recipe | undefined): string[] {
  const functions = recipe?.objects.flatMap((object) => [...(readElf(object)?.functions ?? [])]) ?? [];
  return functions.filter((name) => CLASHING.test(name));
}

function buildCommands({ recipe, load }: Plugin, compiler: readonly string[], stem: string): string[][] {
  const output = [...(load.companions?.includes('operators') ? ['-lstdc++'] : []), '-o', stem];
  if (!recipe) {
    const flags = ['-g', '-fno-builtin', '-pthread', ...(load.table ? [`-I${INCLUDE_FOLDER}`] : [])];
    const library =
      load.mode === 'preloaded' && load.library
        ? [load.library, '-Xlinker', '-rpath', '-Xlinker', dirname(load.library)]
        : ['-ldl'];
    return [[...compiler, ...flags, `${stem}.c`, ...library, ...output]];
  }
  // C++ compilers define it as 1 themselves, and would warn.
  const flags = recipe.flags.map((flag) =>
    recipe.linker === 'c++' && flag === '-D_GNU_SOURCE=' ? `${flag}1` : flag,
  );
  const libraries = [
    ...recipe.linkFlags.filter((flag) => !flags.includes(flag)),
    ...(recipe.linker === 'c++' ? ['-lstdc++'] : []),
  ];
  const link = (inputs: readonly string[]) => [
    ...compiler,
    ...flags,
    `${stem}.c`,
    ...inputs,
    ...libraries,
    ...output,
  ];
  const object = `${stem}-allocator.o`;
  if (recipe.isNarrow) {
    const objectOf = (index: number): string => `${stem}-allocator-${index}.o`;
    // Without PIE, the program and its data lie low enough for 32-bit pointers.
    const objects = recipe.sources.map((_, index) => objectOf(index));
    return [
      ...recipe.sources.map((source, index) => [...compiler, ...flags, '-c', source, '-o', objectOf(index)]),
      [...compiler, '-g', '-no-pie', `${stem}.c`, ...objects, '-lm', ...output],
    ];
  }
  const clashes = clashesIn(recipe);
  if (clashes.length === 0) return [link(recipe.sources)];
  return [
    [...compiler, ...flags, '-r', '-nostdlib', ...recipe.sources, '-o', object],
    ['objcopy', ...clashes.map((symbol) => `--redefine-sym=${symbol}=${renamed(symbol)}`), object],
    link([object]),
  ];
}

/** `stem` names the program's file and what is built from it. `wanted` are functions that the allocator has. */
export async function linkageOf(
  { plugin, traits }: LoadedAllocator,
  wanted: readonly FunctionName[],
  stem: string,
): Promise<Linkage> {
  const { load, recipe, environment } = plugin;
  const clashes = clashesIn(recipe);
  const symbols: Symbols = { ...load.extras, ...(recipe?.glued?.symbols ?? load.symbols) };
  const table = recipe?.glued ? undefined : load.table;
  const opened = load.mode === 'dlopen';

  /** Declares a function under a name of ours, whatever its symbol, which C++ may have mangled. */
  const declare = (name: string, symbol: string, [result, parameters]: readonly [string, string]): string => {
    if (opened) return macro(name, `((${result}(*)(${parameters}))dlsym(library, "${symbol}"))`);
    if (recipe?.glued?.source.includes(` ${symbol}(`)) return macro(name, symbol);
    const label = clashes.includes(symbol) ? renamed(symbol) : symbol;
    return `${result}${renamed(name)}(${parameters}) __asm__("${label}");\n${macro(name, renamed(name))}`;
  };

  const relabel = (label: string, symbol: string): string =>
    clashes.includes(symbol) ? `__asm__("${renamed(symbol)}")` : label;
  const adapter = recipe?.glued?.isNeeded
    ? [recipe.glued.source.replace(/__asm__\("(\w+)"\)/g, relabel)]
    : [];
  const starts = traits.functions.has('init') ? (['init'] as const) : [];
  const declarations = [
    ...(opened ? ['#include <dlfcn.h>', 'static void *library;'] : []),
    ...(table
      ? [
          '#include "allocator.h"',
          declare('get_table', table, ['allocator_t *', 'void']),
          'static allocator_t *table;',
        ]
      : []),
    ...adapter,
    ...[...starts, ...wanted].map((name) => {
      const [symbol, signature] = [symbols[name], SIGNATURES[name]];
      return symbol && signature ? declare(name, symbol, signature) : macro(name, `table->${name}`);
    }),
  ];
  const start = [
    ...(opened
      ? [
          `library = dlopen(${stringLiteral(load.library ?? '')}, RTLD_NOW | RTLD_DEEPBIND);`,
          'REQUIRE(library, "%s", dlerror());',
        ]
      : []),
    ...(table ? ['table = GET_TABLE();'] : []),
    ...starts.map(() => 'REQUIRE(INIT() == 0, "init did not return 0");'),
  ];
  // Preloading finds a library even if no file has its soname, but can't name every path.
  const preloads = !recipe && load.mode === 'preloaded' && load.library && !/[\s:$]/.test(load.library);
  const variables = Object.entries({ ...environment, ...(preloads ? { LD_PRELOAD: load.library } : {}) }).map(
    ([name, value]) => `${name}=${shellQuote(value)} `,
  );
  return {
    declarations,
    start,
    build: buildCommands(plugin, (await findCompiler()).command, stem).map(shellCommand),
    run: `${variables.join('')}./${stem}`,
  };
}
