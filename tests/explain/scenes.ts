/** The programs in programs/, and what `explain` must say of each. The tests take some, and the bench all. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { explain } from '../../src/api.ts';
import { withScratchFolder } from '../../src/exec/scratch.ts';
import { buildNative } from '../../src/native/build.ts';
import type { Explanation } from '../../src/schema/explanation.ts';
import { bytesOf, type Diagnosis, PARTS, type Parts } from '../../src/schema/memory.ts';
import { packageRoot } from '../../src/support/paths.ts';
import { shellCommand } from '../../src/support/text.ts';

export interface Scene {
  readonly source: 'known.c' | 'known.cc';
  readonly name: string;
  /** Absent for a cache, which must be anything but growing. */
  readonly diagnosis?: Diagnosis;
  readonly guilty?: string;
  /** It is a server, and this is one load. */
  readonly requests?: number;
}

export const SCENES: readonly Scene[] = [
  { source: 'known.c', name: 'rows', diagnosis: 'live', guilty: 'load_row' },
  { source: 'known.cc', name: 'catalogue', diagnosis: 'live', guilty: 'shop::add_page' },
  { source: 'known.c', name: 'flags', diagnosis: 'overhead', guilty: 'new_flag' },
  { source: 'known.cc', name: 'counters', diagnosis: 'overhead', guilty: 'shop::new_counter' },
  { source: 'known.c', name: 'names', diagnosis: 'pinned', guilty: 'intern_name' },
  { source: 'known.cc', name: 'sessions', diagnosis: 'pinned', guilty: 'shop::open_session' },
  { source: 'known.c', name: 'burst', diagnosis: 'retained', guilty: 'read_line' },
  { source: 'known.cc', name: 'queue', diagnosis: 'retained', guilty: 'shop::receive' },
  { source: 'known.c', name: 'mapping', diagnosis: 'other' },
  { source: 'known.cc', name: 'stacks', diagnosis: 'other' },
  { source: 'known.c', name: 'leak', diagnosis: 'growing', guilty: 'log_request', requests: 1000 },
  { source: 'known.cc', name: 'trail', diagnosis: 'growing', guilty: 'shop::audit', requests: 1000 },
  { source: 'known.c', name: 'small-cache', requests: 1000 },
  { source: 'known.c', name: 'large-cache', requests: 1000 },
  { source: 'known.c', name: 'random-cache', requests: 1000 },
];

export const buildKnown = (source: Scene['source']): Promise<string> =>
  buildNative({ name: 'known', sources: [join(packageRoot, 'tests/explain/programs', source)] });

export const readAnswer = (path: string): Parts => JSON.parse(readFileSync(path, 'utf8'));

/** `answer` is what the program counted for itself, in the same run. It comes only with `once`, or from a server. */
export function explainScene(
  { source, name, requests }: Scene,
  allocator: string,
  { once = !requests } = {},
): Promise<{ memory: Explanation; answer?: Parts }> {
  return withScratchFolder(async (folder) => {
    const [path, socket, file] = [await buildKnown(source), join(folder, 's'), join(folder, 'answer')];
    const counts = once || requests;
    const { results } = await explain({
      config: {},
      allocators: [allocator],
      command: ['env', ...(counts ? [`ANSWER=${file}`] : []), path, name, ...(requests ? [socket] : [])],
      server: requests ? { load: shellCommand([path, 'ask', socket, String(requests)]) } : undefined,
      once,
    });
    const [{ memory, status, message } = {}] = results;
    if (!memory || status !== 'pass') throw new Error(`${name} under ${allocator}: ${status}: ${message}`);
    return { memory, answer: counts ? readAnswer(file) : undefined };
  });
}

/** Of the parts that are a fifth of the whole or more. */
export function worstError(found: Parts, answer: Parts): number {
  const large = PARTS.filter((part) => bytesOf(answer, part) >= answer.totalBytes / 5);
  return Math.max(...large.map((part) => Math.abs(bytesOf(found, part) / bytesOf(answer, part) - 1)));
}
