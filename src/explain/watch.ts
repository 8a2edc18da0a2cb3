/** One run of a program with the watcher in it. */
import type { ProgramRun } from '../exec/answer.ts';
import type { Candidate } from '../exec/candidate.ts';
import { type ProgramLaunch, startProgram } from '../exec/launch.ts';
import type { Program } from '../exec/program.ts';
import { watchForServer } from '../exec/server/activity.ts';
import { serve } from '../exec/server/serve.ts';
import { behindPreload } from '../native/preload.ts';
import type { Diagnosis } from '../schema/memory.ts';
import { Loads, type Repeats } from './loads.ts';
import { Observer } from './observer.ts';
import { buildWatcher } from './watcher.ts';

export interface WatchPlan {
  readonly repeats?: Repeats;
  /** Fingerprints of the stacks whose blocks get a region of their own. */
  readonly keptApart?: readonly string[];
  /** Naming sites may take long in a large program. By default they are named whatever the diagnosis. */
  readonly namesSitesFor?: Diagnosis;
  /** For a server to get ready. */
  readonly readyMs?: number;
  readonly onStage?: (stage: string) => void;
}

export interface Watched {
  readonly observer: Observer;
  readonly loads?: Loads;
  /** Absent if it was interrupted. */
  readonly run?: ProgramRun;
}

async function runToEnd(what: ProgramLaunch, observer: Observer, program: Program): Promise<ProgramRun> {
  const { parent, finished } = await startProgram(what);
  observer.follow(parent.pid ?? 0);
  const advice = "Press Ctrl-C to see its memory now, or add --load 'COMMAND'";
  const unwatch = watchForServer(parent.pid ?? 0, () =>
    program.settings.onNotice?.(
      `${program.name} is listening and doing nothing, as a server does. ${advice}.`,
    ),
  );
  return finished.finally(unwatch);
}

export async function watchProgram(
  program: Program,
  candidate: Candidate,
  plan: WatchPlan,
): Promise<Watched> {
  const { keptApart, readyMs, onStage } = plan;
  const watcher = await buildWatcher({ forTrial: Boolean(keptApart) });
  const observer = new Observer({ alwaysGivesBack: Boolean(keptApart) });
  const launch = program.launchOf(candidate, {
    inFront: [watcher],
    variables: {
      HEAPBENCH_WATCH: observer.line.name,
      ...(keptApart && { HEAPBENCH_KEEP_APART: keptApart.join() }),
      ...behindPreload(),
    },
  });
  if (launch.signal?.aborted) return { observer };
  // An interruption ends the program only once it has been read.
  const ending = new AbortController();
  const interrupt = (): void => {
    try {
      observer.finish('interrupt');
    } finally {
      ending.abort();
    }
  };
  const what = { ...launch, signal: ending.signal };
  const { server } = program.settings;
  const onRepeat = (count: number): void => onStage?.(`load ${count + 1}, to see whether the rise goes on`);
  const loads =
    server &&
    new Loads(observer, { ...plan.repeats, idleMs: server.idleMs, signal: ending.signal, onRepeat });
  launch.signal?.addEventListener('abort', interrupt);
  try {
    await observer.line.open();
    const run = await (server
      ? serve(what, { ...server, readyMs, attendant: loads })
      : runToEnd(what, observer, program));
    if (observer.error) throw observer.error;
    program.settings.input.assertWhole();
    return { observer, loads, run };
  } catch (error) {
    if (ending.signal.aborted) return { observer, loads };
    throw error;
  } finally {
    launch.signal?.removeEventListener('abort', interrupt);
    observer.close();
  }
}
