/** The programs in programs/, and what `explain` must say of each. The tests take some, and the bench all. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { explain } from '../../src/api.ts';
import { launch } from '../../src/exec/launch.ts';
import { withScratchFolder } from '../../src/exec/scratch.ts';
import { serve } from '../../src/exec/server/serve.ts';
import type { ServerSettings } from '../../src/exec/server/settings.ts';
import { buildNative } from '../../src/native/build.ts';
import type { Explanation } from '../../src/schema/explanation.ts';
import { bytesOf, type Diagnosis, PARTS, type Parts } from '../../src/schema/memory.ts';
import { findProgram } from '../../src/support/find-program.ts';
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
  { source: 'known.cc', name: 'catalogue', diagnosis: 'live', guilty: 'add_page' },
  { source: 'known.c', name: 'flags', diagnosis: 'overhead', guilty: 'new_flag' },
  { source: 'known.cc', name: 'counters', diagnosis: 'overhead', guilty: 'shop::new_counter' },
  { source: 'known.c', name: 'names', diagnosis: 'pinned', guilty: 'intern_name' },
  { source: 'known.cc', name: 'sessions', diagnosis: 'pinned', guilty: 'shop::open_session' },
  { source: 'known.c', name: 'burst', diagnosis: 'retained', guilty: 'read_line' },
  { source: 'known.cc', name: 'queue', diagnosis: 'retained', guilty: 'shop::receive' },
  { source: 'known.c', name: 'mapping', diagnosis: 'other' },
  { source: 'known.cc', name: 'stacks', diagnosis: 'other' },
  { source: 'known.c', name: 'leak', diagnosis: 'growing', guilty: 'log_request', requests: 1000 },
  { source: 'known.cc', name: 'trail', diagnosis: 'growing', guilty: 'audit', requests: 1000 },
  { source: 'known.c', name: 'small-cache', requests: 1000 },
  { source: 'known.c', name: 'large-cache', requests: 1000 },
  { source: 'known.c', name: 'random-cache', requests: 1000 },
];

export const buildKnown = (source: Scene['source']): Promise<string> =>
  buildNative({ name: 'known', sources: [join(packageRoot, 'tests/explain/programs', source)] });

async function play<T>(
  { source, name, requests }: Scene,
  variables: readonly string[],
  run: (command: string[], server: ServerSettings | undefined) => Promise<T>,
): Promise<T> {
  const path = await buildKnown(source);
  return withScratchFolder((folder) => {
    const socket = join(folder, 's');
    return run(
      ['env', ...variables, path, name, ...(requests ? [socket] : [])],
      requests ? { load: shellCommand([path, 'ask', socket, String(requests)]) } : undefined,
    );
  });
}

/** The program counts its own pages meanwhile, as it does for `answerOf`, so that the two compare. */
export async function explainScene(
  scene: Scene,
  allocator: string,
  once = !scene.requests,
): Promise<Explanation> {
  const { results } = await play(scene, ['COUNT=1'], (command, server) =>
    explain({ config: {}, allocators: [allocator], command, server, once }),
  );
  const [{ memory, status, message } = {}] = results;
  if (!memory || status !== 'pass')
    throw new Error(`${scene.name} under ${allocator}: ${status}: ${message}`);
  return memory;
}

/** What the program counts for itself, in a run with no watcher and with this malloc. */
export function answerOf(scene: Scene, { supplier = '' }: Explanation, cure = ''): Promise<Parts> {
  return withScratchFolder(async (folder) => {
    const file = join(folder, 'answer');
    await play(
      scene,
      ['COUNT=1', `ANSWER=${file}`, `CURE=${cure}`, `LD_PRELOAD=${supplier}`],
      (command, server) => {
        const limits = { stallMs: 60_000, capBytes: 2 ** 32 };
        const what = { path: findProgram('env'), command, inputPath: '/dev/null', variables: {}, limits };
        return server ? serve(what, { ...server, idleMs: 100 }) : launch(what);
      },
    );
    return JSON.parse(readFileSync(file, 'utf8'));
  });
}

/** Of the parts that are a fifth of the whole or more. */
export function worstError(found: Parts, answer: Parts): number {
  const large = PARTS.filter((part) => bytesOf(answer, part) >= answer.totalBytes / 5);
  return Math.max(...large.map((part) => Math.abs(bytesOf(found, part) / bytesOf(answer, part) - 1)));
}
