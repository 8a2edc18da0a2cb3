import { readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import type { Design } from '../../allocators/design.ts';
import { filesIn, INCLUDE_FOLDER, ownFlags } from '../native/build.ts';
import { cached } from '../native/cache.ts';
import { compile, findCompiler } from '../native/compiler.ts';
import type { Found, Recipe } from '../runner/plugin.ts';
import { hashOf } from '../support/hash.ts';
import { packageRoot } from '../support/paths.ts';
import { type BuildOptions, linkPlugin, PLUGIN_FLAGS } from './sources/link.ts';

const COMMON_FOLDER = join(packageRoot, 'allocators/common');
const TABLE = 'get_test_allocator';

/** One of heapbench's own designs, with some of its options on. */
export async function designPlugin(
  design: Design,
  options: readonly string[],
  { flags: extraFlags = [] }: BuildOptions,
): Promise<Found> {
  const folders = [join(packageRoot, 'allocators', design.folder), COMMON_FOLDER, INCLUDE_FOLDER];
  const sources = folders.flatMap((folder) => filesIn(folder, '.c'));
  const headers = folders.flatMap((folder) => filesIn(folder, '.h'));
  const contentHash = hashOf([...sources, ...headers].map((path) => readFileSync(path)));
  const defines = [
    ...(design.defines ?? []),
    ...options.flatMap((option) => design.options?.[option]?.define ?? []),
  ];
  const chosenFlags = [...PLUGIN_FLAGS, ...defines.map((define) => `-D${define}=1`), ...extraFlags];
  const flags = [...ownFlags(), ...chosenFlags, `-I${COMMON_FOLDER}`, `-I${INCLUDE_FOLDER}`];

  const objectIn = (folder: string, index: number): string =>
    join(folder, `${index}-${basename(sources[index] ?? '')}.o`);
  const built = await cached(
    design.name,
    [(await findCompiler()).identity, contentHash, ...flags],
    async (draft) => {
      await Promise.all(
        sources.map((source, index) =>
          compile('c', [...flags, '-c', source, '-o', objectIn(draft, index)], design.name),
        ),
      );
    },
  );
  const objects = sources.map((_, index) => objectIn(built, index));
  const recipe: Recipe = { sources, flags, objects, linkFlags: ['-pthread', ...extraFlags], linker: 'c' };
  const library = await linkPlugin(recipe, [TABLE], design.name);
  return {
    origin: 'built-in',
    contentHash,
    flags: chosenFlags,
    recipe,
    load: { mode: 'preloaded', library, table: TABLE, symbols: {} },
  };
}
