/** One run of a program, measured by c/parent.c. */

import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { buildNative } from '../native/build.ts';
import type { Ending } from '../runner/failures/failure.ts';
import { type Limits, watch } from '../runner/process/watchdog.ts';
import { packageRoot } from '../support/paths.ts';
import { type ProgramRun, readAnswer } from './answer.ts';
import { FamilyMemory } from './family-memory.ts';

/** Follows the descendants of a process while they work, until the function that it gives is called. */
export type Onlooker = (ancestor: number) => () => void;

export interface ProgramLaunch {
  readonly path: string;
  readonly command: readonly string[];
  readonly inputPath: string;
  /** On top of heapbench's own environment. */
  readonly variables: Readonly<Record<string, string>>;
  readonly limits: Limits;
  readonly signal?: AbortSignal;
  /** As c/parent.c describes them. */
  readonly mode?: 'whole' | 'helper' | 'sliced' | 'server';
  /** Which of the usable cores to keep it on. */
  readonly core?: number;
  /** Time for which this is true doesn't count towards its limit. */
  readonly isWaiting?: () => boolean;
  /** For a server, it looks on during the load alone. */
  readonly onlooker?: Onlooker;
}

export interface Launched {
  /** c/parent.c, whose descendants are the program. */
  readonly parent: ChildProcess;
  readonly finished: Promise<ProgramRun>;
  /** Kills the program and all that it started. */
  kill(): void;
}

export const C_FOLDER = join(packageRoot, 'src/exec/c');

let parentBuild: Promise<string> | undefined;

export function buildParent(): Promise<string> {
  parentBuild ??= buildNative({
    name: 'parent',
    sources: ['parent.c', 'family.c', 'output.c', 'cores.c'].map((name) => join(C_FOLDER, name)),
  });
  return parentBuild;
}

function spawnParent(executable: string, what: ProgramLaunch): ChildProcess {
  const { path, command, inputPath, variables, mode = 'whole', core = -1 } = what;
  // A preload in the user's shell would silently become `system`.
  const { LD_PRELOAD: _, ...env } = process.env;
  const assignments = Object.entries(variables).map(([name, value]) => `${name}=${value}`);
  const input = openSync(inputPath, 'r');
  try {
    // Not by spawnGroup, whose SIGKILL would deny the parent its chance to end what the program started.
    return spawn(executable, [mode, String(core), ...assignments, '--', path, ...command], {
      env,
      detached: true,
      stdio: [input, 'pipe', 'inherit', mode === 'sliced' ? 'pipe' : 'ignore'],
    });
  } finally {
    closeSync(input);
  }
}

export async function startProgram(what: ProgramLaunch): Promise<Launched> {
  const { limits, signal, isWaiting, mode = 'whole' } = what;
  const executable = await buildParent();
  signal?.throwIfAborted();
  const parent = spawnParent(executable, what);
  let breach: Ending | undefined;
  let wasKilled = false;
  const kill = (): void => {
    wasKilled = true;
    parent.kill('SIGTERM');
  };
  const onBreach = (ending: Ending): void => {
    breach ??= ending;
    kill();
  };
  signal?.addEventListener('abort', kill);
  const memory = new FamilyMemory(parent.pid ?? 0, { sums: mode === 'whole' });
  const unwatch = watch({ limits, rssBytes: () => memory.largestBytes(), onBreach, isWaiting });
  const lookAway = mode === 'whole' ? what.onlooker?.(parent.pid ?? 0) : undefined;
  const finished = Promise.all([parent.stdout ? text(parent.stdout) : '', once(parent, 'close')])
    .then(([answer]) => {
      signal?.throwIfAborted();
      const { peakTotalBytes } = memory;
      return readAnswer(answer, { name: what.command[0] ?? '', limits, breach, wasKilled, peakTotalBytes });
    })
    .finally(() => {
      unwatch();
      lookAway?.();
      signal?.removeEventListener('abort', kill);
    });
  // It may fail before the caller comes to wait for it.
  finished.catch(() => {});
  return { parent, finished, kill };
}

export const launch = async (what: ProgramLaunch): Promise<ProgramRun> => (await startProgram(what)).finished;
