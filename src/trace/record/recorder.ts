import { mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { buildNative, filesIn } from '../../native/build.ts';
import { behindPreload, preloadEnvironment } from '../../native/preload.ts';
import { causeOf, InputError } from '../../support/errors.ts';
import { packageRoot } from '../../support/paths.ts';
import { LIMITS } from '../limits.ts';
import { type CommandEnd, closeLog, type ProcessLog } from './log.ts';

export interface Recorder {
  /** Every program that is started with this environment is recorded. */
  readonly environment: NodeJS.ProcessEnv;
  /** One of its variables, as `NAME=VALUE`, that is this recording's alone. */
  readonly mark: string;
  /** Ends the recording, and gives the log of each process, longest first. */
  stop(command?: CommandEnd): ProcessLog[];
}

const C_FOLDER = join(packageRoot, 'src/trace/record/c');

/** For a library with the hooks in it. */
export const HOOK_FLAGS = [
  ...['-shared', '-fPIC', '-fvisibility=hidden', '-ldl'],
  // Bound at once, since lazy binding may allocate; first to start, to see every constructor's calls.
  '-Wl,-z,now,-z,initfirst',
  // A musl program may inherit the preload, and would not start for want of the likes of __snprintf_chk.
  '-U_FORTIFY_SOURCE',
];

/** The hooks without the log, for a library that has its own answer to c/log.h. */
export const hookSources = (): string[] => filesIn(C_FOLDER, '.c').filter((path) => !path.endsWith('/log.c'));

export function buildRecorder(): Promise<string> {
  return buildNative({
    name: 'heapbench-recorder.so',
    sources: filesIn(C_FOLDER, '.c'),
    flags: HOOK_FLAGS,
  });
}

function makeLogFolder(): string {
  try {
    return mkdtempSync(resolve(tmpdir(), 'heapbench-record-'));
  } catch (error) {
    throw new InputError(`cannot keep the recording in ${tmpdir()}: ${causeOf(error)}. Set TMPDIR.`);
  }
}

/** The logs last until `use` has finished. */
export async function withRecorder<T>(
  use: (recorder: Recorder) => Promise<T>,
  maxCalls: number = LIMITS.calls,
): Promise<T> {
  const library = await buildRecorder();
  const { LD_PRELOAD } = preloadEnvironment(library, process.env.LD_PRELOAD);
  const folder = makeLogFolder();
  const environment = {
    ...process.env,
    LD_PRELOAD,
    ...behindPreload(),
    HEAPBENCH_RECORD_FOLDER: folder,
    // A realloc takes two entries, and a thread's end one.
    HEAPBENCH_RECORD_ENTRIES: String(Math.min(LIMITS.calls, 2 * maxCalls + LIMITS.threads)),
  };
  const stop = (command?: CommandEnd): ProcessLog[] =>
    readdirSync(folder)
      .flatMap((name) => closeLog(join(folder, name), command) ?? [])
      .sort((a, b) => b.entries - a.entries);
  try {
    return await use({ environment, mark: `HEAPBENCH_RECORD_FOLDER=${folder}`, stop });
  } finally {
    rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
  }
}
