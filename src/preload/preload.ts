import type { LoadedAllocator } from '../driver/allocator.ts';
import { readElf } from '../native/elf.ts';
import type { Plugin } from '../runner/plugin.ts';
import { InputError } from '../support/errors.ts';
import { buildShimmed, shimNotes } from './shim.ts';

/** How to put an allocator under a real program. */
export interface Preload {
  /** For LD_PRELOAD, in order. The first supplies malloc; `system` has none. */
  readonly libraries: readonly string[];
  readonly notes: readonly string[];
}

/** If a library lacks one of these, glibc answers for it, and the two heaps get each other's blocks. */
const BEYOND_THE_CORE = ['memalign', 'aligned_alloc', 'posix_memalign', 'malloc_usable_size'];

const SHIM_COST = 'called through the preload shim, which adds a few nanoseconds to each call';

export function requireNative(plugin: Plugin): void {
  if (plugin.kind.isNative) return;
  throw new InputError(
    `${plugin.name} is written in ${plugin.kind.language}, so it can't be a program's malloc. \`heapbench run\` measures it.`,
  );
}

function needsNoShim({ origin, load, threadSafe }: Plugin, library: string): boolean {
  if (origin === 'installed' && load.interposes) return true;
  const functions = load.interposes && threadSafe !== false ? readElf(library)?.functions : undefined;
  return BEYOND_THE_CORE.every((name) => functions?.has(name));
}

export async function preloadFor(allocator: LoadedAllocator): Promise<Preload> {
  const { plugin } = allocator;
  const { library, mode, interposes, ahead } = plugin.load;
  if (!library) return { libraries: ahead ? [ahead] : [], notes: [] };
  if (needsNoShim(plugin, library)) return { libraries: [library], notes: [] };
  // Static thread-local storage is only to be had at start-up.
  const behind = !plugin.recipe && mode === 'preloaded' && !interposes ? [library] : [];
  return {
    libraries: [await buildShimmed(allocator), ...behind],
    notes: [SHIM_COST, ...shimNotes(allocator)],
  };
}
