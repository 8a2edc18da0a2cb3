import { readFileSync, realpathSync } from 'node:fs';
import { readElf } from '../../native/elf.ts';
import { readSignatures } from '../../native/signatures.ts';
import { InputError } from '../../support/errors.ts';
import { hashOf } from '../../support/hash.ts';
import { SeveralAllocators } from '../build/refusals.ts';
import { findCalls } from '../hosting/calls.ts';
import {
  findEntry,
  type NameChoices,
  type NameFamily,
  type Names,
  nameIn,
  namesOf,
  refuseNameless,
  requireNames,
  symbolsOf,
  threadStarterIn,
} from '../hosting/names.ts';
import { leastAlignmentOf, type Reading } from '../reading/reading.ts';
import { showsThreadSafety } from '../sources/thread-safety.ts';

const LIBC_CORE = ['malloc', 'free', 'realloc', 'calloc'];
const USE_SOURCES = 'Give heapbench its sources, whose signatures show how to start it.';

/** A library gets no start-up call and no handle. One with a function for making a heap may well need both. */
async function doubtAbout(path: string, names: Names, family: NameFamily): Promise<string | undefined> {
  const { prefix } = family;
  const starter = [...names.keys()].find(
    (name) => name.startsWith(prefix) && /^_?(init|create)/i.test(name.slice(prefix.length)),
  );
  if (prefix === '' || !starter) return undefined;
  const signatures = await readSignatures(path, new Set(Object.values(symbolsOf(names, family))));
  if (findCalls({ what: path, names, signatures }, family).handle)
    throw new InputError(`${path}: ${nameIn(names, family, 'malloc')} takes a handle. ${USE_SOURCES}`);
  return `It may need a call to ${starter} first. ${USE_SOURCES}`;
}

export function holdsAllocator(path: string): boolean {
  try {
    return findEntry(namesOf(readElf(path)?.functions ?? []), path, {}) !== undefined;
  } catch (error) {
    return error instanceof SeveralAllocators;
  }
}

/** A shared library, the user's or an installed one. */
export async function libraryReading(path: string, choices: NameChoices = {}): Promise<Reading> {
  const elf = readElf(path);
  if (elf?.type !== 'shared') throw new InputError(`${path} is not a shared library`);
  if (!elf.native) throw new InputError(`${path} is built for another kind of processor`);
  const names = namesOf(elf.functions);
  const entry = findEntry(names, path, choices) ?? refuseNameless(names, path, choices);
  const library = realpathSync(path);
  const replaced = LIBC_CORE.filter((name) => elf.functions.has(name)).length;
  const interposes = replaced === LIBC_CORE.length;
  // Preloading half of the interface would have libc hand its own blocks to this library's free.
  const mode = replaced > 0 && !interposes ? 'dlopen' : 'preloaded';
  const found = { origin: 'library', path: library, contentHash: hashOf([readFileSync(library)]) } as const;
  if ('table' in entry)
    return { found: { ...found, load: { mode, library, interposes, table: entry.table, symbols: {} } } };
  requireNames(names, entry, path, choices);
  return {
    found: {
      ...found,
      load: { mode, library, interposes, symbols: symbolsOf(names, entry) },
      threadStarter: interposes ? undefined : threadStarterIn(names),
      threadSafe:
        (interposes && elf.usesThreadLocals) || (await showsThreadSafety([{ object: library, elf }])),
    },
    doubt: await doubtAbout(path, names, entry),
    // The locks in a library may be those of its language's runtime.
    isSafetyGuessed: !interposes,
    leastAlignment: leastAlignmentOf(nameIn(names, entry, 'malloc')),
  };
}
