/** Links an allocator with the shim in allocators/common/preload/, to make a library that replaces malloc. */
import { readFileSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import type { LoadedAllocator } from '../driver/allocator.ts';
import { filesIn, INCLUDE_FOLDER, ownFlags } from '../native/build.ts';
import { cached } from '../native/cache.ts';
import { compile, findCompiler } from '../native/compiler.ts';
import { readElf } from '../native/elf.ts';
import { PLUGIN_FLAGS } from '../plugins/sources/link.ts';
import { C_ALIGNMENT } from '../runner/traits.ts';
import { InputError } from '../support/errors.ts';
import { packageRoot } from '../support/paths.ts';
import { runTool } from '../support/processes.ts';
import { linkedSubject, openedSubject } from './subject.ts';

const COMMON_FOLDER = join(packageRoot, 'allocators/common');
const SHIM_FOLDER = join(COMMON_FOLDER, 'preload');
const LIBRARY = 'preload.so';

/** What interface.c exports. */
const INTERFACE = [
  ...['malloc', 'free', 'calloc', 'realloc', 'reallocarray', 'malloc_usable_size'],
  ...['memalign', 'aligned_alloc', 'posix_memalign', 'valloc', 'pvalloc'],
  ...['free_sized', 'free_aligned_sized', 'cfree'],
];

/** libc.c says why. */
const OBJCOPY_FLAGS = [
  ...[...INTERFACE, 'atexit', '__cxa_atexit'].map((name) => `--redefine-sym=${name}=inner_${name}`),
  ...['.fini_array*', '.rela.fini_array*'].map((section) => `--remove-section=${section}`),
];

const shimFlags = (): string[] => [
  ...ownFlags(),
  ...PLUGIN_FLAGS.filter((flag) => flag !== '-pthread'),
  `-I${SHIM_FOLDER}`,
  `-I${INCLUDE_FOLDER}`,
];

async function shimObjects(): Promise<string[]> {
  const sources = filesIn(SHIM_FOLDER, '.c');
  const headers = [SHIM_FOLDER, COMMON_FOLDER, INCLUDE_FOLDER].flatMap((folder) => filesIn(folder, '.h'));
  const contents = [...sources, ...headers].map((path) => readFileSync(path));
  const objectIn = (folder: string, source: string): string => join(folder, `${basename(source)}.o`);
  const key = [(await findCompiler()).identity, ...shimFlags(), ...contents];
  const folder = await cached('shim', key, async (draft) => {
    await Promise.all(
      sources.map((source) =>
        compile('c', [...shimFlags(), '-c', source, '-o', objectIn(draft, source)], 'the preload shim'),
      ),
    );
  });
  return sources.map((source) => objectIn(folder, source));
}

async function objcopy(args: readonly string[]): Promise<void> {
  const { ok, stderr } = await runTool(['objcopy', ...args]);
  if (!ok)
    throw new InputError(`a preload library needs objcopy, from binutils, which failed: ${stderr.trim()}`);
}

/** Copies one of the allocator's objects, with the names that the shim takes over moved out of its way. */
async function adapt(object: string, copy: string): Promise<string> {
  await objcopy([...OBJCOPY_FLAGS, object, copy]);
  return copy;
}

/** Makes the shim one object whose own names are local: allocators have a `heap` and a `block_size` too. */
async function seal(shim: readonly string[], subjectSource: string, sealed: string): Promise<string> {
  await compile(
    'c',
    [...shimFlags(), '-r', '-nostdlib', subjectSource, ...shim, '-o', sealed],
    'the preload shim',
  );
  await objcopy(['--localize-hidden', sealed]);
  return sealed;
}

/** Gives the library's path in the cache. One made from objects stands alone; one made from a .so opens that. */
export async function buildShimmed({ plugin, traits }: LoadedAllocator): Promise<string> {
  const { objects = [], linkFlags = [], linker = 'c' } = plugin.recipe ?? {};
  const shim = await shimObjects();
  const contents = objects.map((path) => readFileSync(path));
  const subject = (plugin.recipe ? linkedSubject : openedSubject)(
    {
      threadSafe: traits.features.threadSafe,
      underaligned: traits.alignment < C_ALIGNMENT,
      hasConstructors: !plugin.recipe || objects.some((object) => readElf(object)?.hasConstructors),
    },
    plugin.load,
  );
  const { identity } = await findCompiler(linker);
  const key = [identity, subject, ...shim, ...OBJCOPY_FLAGS, ...linkFlags, ...contents];
  const folder = await cached(`preload-${plugin.name}`, key, async (draft) => {
    const inDraft = (name: string): string => join(draft, name);
    writeFileSync(inDraft('subject.c'), subject);
    writeFileSync(inDraft('exports.map'), `{ global: ${INTERFACE.join('; ')}; local: *; };\n`);
    // The shim goes last, so that its constructor follows the allocator's.
    const parts = await Promise.all([
      ...objects.map((object, index) => adapt(object, inDraft(`${index}.o`))),
      seal(shim, inDraft('subject.c'), inDraft('shim.o')),
    ]);
    // Bound at once, since lazy binding may allocate.
    const flags = [...linkFlags, '-pthread', '-ldl', '-Wl,-z,now,-z,nodelete'];
    const output = ['-Xlinker', `--version-script=${inDraft('exports.map')}`, '-o', inDraft(LIBRARY)];
    await compile(linker, ['-shared', ...parts, ...flags, ...output], plugin.name);
  });
  return join(folder, LIBRARY);
}

/** What the shim does for this allocator that shows in a program's time or memory. */
export function shimNotes({ traits: { functions, features, alignment } }: LoadedAllocator): string[] {
  const notes: string[] = [];
  if (!features.threadSafe) {
    notes.push('not known to be thread-safe, so once a program starts a thread, each call takes one lock');
  }
  if (alignment < C_ALIGNMENT) {
    notes.push(`aligns to ${alignment} bytes where programs need 16, so each block is 31 bytes larger`);
  } else if (!functions.has('usable_size')) {
    notes.push('has no usable_size, so each block is 16 bytes larger, to hold its size');
  }
  return notes;
}
