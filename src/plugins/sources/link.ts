import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { cached } from '../../native/cache.ts';
import { compile, findCompiler } from '../../native/compiler.ts';
import { UBSAN } from '../../runner/launch.ts';
import type { Recipe } from '../../runner/plugin.ts';

/**
 * For every allocator that heapbench compiles. Compilers turn malloc + memset inside calloc into a call to calloc
 * unless built-ins are off, and the default TLS model would cost a lookup that production allocators don't pay.
 */
export const PLUGIN_FLAGS = ['-O2', '-g', '-fPIC', '-fno-builtin', '-ftls-model=initial-exec', '-pthread'];

/** Every function keeps a frame of its own, so that a report's stack reads like the source. */
export const SANITIZE_FLAGS = [
  UBSAN,
  '-fno-sanitize-recover=undefined',
  '-fno-omit-frame-pointer',
  '-fno-inline',
  '-fno-optimize-sibling-calls',
];

export interface BuildOptions {
  /** More flags for compiling and linking. */
  readonly flags?: readonly string[];
  /** The variables that it will run with. */
  readonly environment?: Readonly<Record<string, string>>;
}

/** gcc links UBSan's runtime into a library by itself. Clang expects it in the program, and the runner has none. */
async function ubsanRuntime({ linkFlags, linker }: Recipe, what: string): Promise<string[]> {
  if (!linkFlags.includes(UBSAN) || !(await findCompiler(linker)).version.includes('clang')) return [];
  const folder = (await compile(linker, ['-print-runtime-dir'], what)).trim();
  return ['-shared-libsan', '-Xlinker', '-rpath', '-Xlinker', folder];
}

/** Links a library that exports `exports` alone: a `malloc` of its own stays its own, and is not the runner's. */
export async function linkPlugin(recipe: Recipe, exports: readonly string[], what: string): Promise<string> {
  const { objects, linker } = recipe;
  const linkFlags = [...recipe.linkFlags, ...(await ubsanRuntime(recipe, what))];
  const key = [
    (await findCompiler(linker)).identity,
    ...exports,
    ...linkFlags,
    ...objects.map((path) => readFileSync(path)),
  ];
  const folder = await cached('plugin', key, async (draft) => {
    const script = join(draft, 'exports.map');
    writeFileSync(script, `{ global: ${exports.join('; ')}; local: *; };\n`);
    // Clang leaves a sanitizer's runtime out of a library, so there symbols stay undefined until it is loaded.
    const strict = linkFlags.some((flag) => flag.startsWith('-fsanitize')) ? [] : ['-Wl,-z,defs'];
    const output = ['-Xlinker', `--version-script=${script}`, '-o', join(draft, 'plugin.so')];
    await compile(linker, ['-shared', ...objects, ...linkFlags, ...strict, ...output], what);
  });
  return join(folder, 'plugin.so');
}
