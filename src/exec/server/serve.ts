/** One run of a server: start, wait until it is ready, load, silence, and stop. */
import { setTimeout as sleep } from 'node:timers/promises';
import { usableMemoryBytes } from '../../driver/limits/memory.ts';
import { descendantsOf } from '../../runner/process/proc.ts';
import { formatDuration } from '../../support/units.ts';
import type { ProgramRun, RunFailure, RunFigures } from '../answer.ts';
import { type Launched, launch, type ProgramLaunch, startProgram } from '../launch.ts';
import { Activity } from './activity.ts';
import { Footprint } from './footprint.ts';
import { rateIn } from './rates.ts';
import { scoreIn } from './score.ts';
import type { ServerSettings } from './settings.ts';

/** Has its say at each stage of a server's run, which waits for it. */
export interface Attendant {
  onLaunch(ancestor: number): void;
  beforeLoad(): Promise<void>;
  afterLoad(): void;
  /** `loadAgain` says whether the load succeeded. */
  afterIdle(loadAgain: () => Promise<boolean>): Promise<void>;
}

export interface Serving extends ServerSettings {
  readonly readyMs?: number;
  /** How long it has to end after SIGTERM. */
  readonly graceMs?: number;
  /** What an earlier run's score was in, and whether it had a rate. This one's must compare with them. */
  readonly usual?: ProgramRun;
  readonly onStart?: (pid: number) => void;
  readonly attendant?: Attendant;
}

export const GRACE_MS = 5000;
const READY_MS = 30_000;
const POLL_MS = 50;
/** One that isn't listening yet may only be asleep. */
const QUIET_MS = { listening: 100, otherwise: 1500 };
/** A client may see the server die before its parent does. */
const DYING_MS = 200;

/** Ends a run of the server early. */
class ServerFailure extends Error {
  readonly how: RunFailure;

  constructor(rule: string, message: string, { printed, status = 'fail' }: Partial<RunFailure> = {}) {
    super(message);
    this.how = { status, message, failure: { rule }, printed };
  }
}

class ServerRun {
  /** Follows "exited" in a message. */
  stage = 'before it was ready';
  footprint: Footprint | undefined;
  scoreUnit: string | undefined;
  private readonly server: Launched;
  private readonly what: ProgramLaunch;
  private readonly settings: Serving;
  /** Aborted when the server ends, as it does on Ctrl-C. */
  readonly signal: AbortSignal;

  constructor(server: Launched, what: ProgramLaunch, settings: Serving) {
    const ended = new AbortController();
    server.finished.catch(() => {}).then(() => ended.abort());
    this.signal = ended.signal;
    this.server = server;
    this.what = what;
    this.settings = settings;
  }

  async measure(): Promise<Pick<RunFigures, 'wallMs' | 'score' | 'rate' | 'idleRssBytes'>> {
    const { load, idleMs, score: pattern, onStart, usual } = this.settings;
    await this.untilReady();
    await this.settings.attendant?.beforeLoad();
    onStart?.(descendantsOf(this.ancestor)[0] ?? 0);
    this.stage = 'under the load';
    this.footprint = new Footprint(this.ancestor);
    const lookAway = this.what.onlooker?.(this.ancestor);
    const { figures, failure, printed } = await this.shell(load, this.what.limits.stallMs).finally(lookAway);
    this.footprint.endLoad();
    this.settings.attendant?.afterLoad();
    if (failure) {
      await sleep(DYING_MS, undefined, { signal: this.signal }).catch(() => {});
      const status = failure.status === 'timeout' ? 'timeout' : 'fail';
      throw new ServerFailure('load-failed', `ran, but the load ${failure.message}`, { printed, status });
    }
    const score = pattern && scoreIn(printed, pattern, usual?.scoreUnit);
    if (pattern && !score)
      throw new ServerFailure(
        'no-score',
        `ran, but --score found no number above 0 in what the load printed`,
        {
          printed,
        },
      );
    this.scoreUnit = score?.unit;
    const rate = usual && !usual.figures.rate ? undefined : rateIn(printed);
    if (usual?.figures.rate && !rate)
      throw new ServerFailure('no-score', 'ran, but the load reported no successful requests', { printed });
    this.stage = 'after the load';
    await sleep(idleMs ?? 0, undefined, { signal: this.signal });
    return {
      wallMs: figures.wallMs,
      score: score?.value,
      rate,
      idleRssBytes: idleMs ? this.footprint.read() : undefined,
    };
  }

  async attend(): Promise<void> {
    const { attendant, load } = this.settings;
    await attendant?.afterIdle(async () => !(await this.shell(load, this.what.limits.stallMs)).failure);
  }

  private get ancestor(): number {
    return this.server.parent.pid ?? 0;
  }

  /** It has no preload and no settings. */
  private shell(script: string, stallMs: number): Promise<ProgramRun> {
    const limits = { stallMs, capBytes: usableMemoryBytes() };
    const command = ['sh', '-c', script];
    return launch({
      path: '/bin/sh',
      command,
      inputPath: '/dev/null',
      variables: {},
      limits,
      mode: 'helper',
      signal: this.signal,
    });
  }

  private async untilReady(): Promise<void> {
    const { ready, readyMs = READY_MS } = this.settings;
    const activity = new Activity(this.ancestor);
    const deadlineMs = performance.now() + readyMs;
    let printed: string | undefined;
    for (let leftMs = readyMs; leftMs > 0; leftMs = deadlineMs - performance.now()) {
      await sleep(POLL_MS, undefined, { signal: this.signal });
      if (ready) {
        const asked = await this.shell(ready, leftMs);
        if (!asked.failure) return;
        printed = asked.printed || printed;
      } else {
        const { quietMs, listens } = activity.look();
        if (quietMs >= QUIET_MS[listens ? 'listening' : 'otherwise']) return;
      }
    }
    const why = ready ? '--ready never exited 0' : 'it never went quiet, so say with --ready how to tell';
    throw new ServerFailure(
      'not-ready',
      `was not ready after ${formatDuration(readyMs)} (--timeout): ${why}`,
      {
        printed,
        status: 'timeout',
      },
    );
  }
}

/** Says whether it had to be killed. */
async function stop({ parent, finished, kill }: Launched, graceMs: number): Promise<boolean> {
  let wasKilled = false;
  parent.kill('SIGUSR1');
  const timer = setTimeout(() => {
    wasKilled = true;
    kill();
  }, graceMs);
  await finished.catch(() => {});
  clearTimeout(timer);
  return wasKilled;
}

function diedEarly({ failure }: ProgramRun, stage: string): RunFailure {
  return failure
    ? { ...failure, message: `${failure.message} ${stage}` }
    : {
        status: 'fail',
        message: `exited ${stage}, though a server must run until it is stopped`,
        failure: { rule: 'exit' },
      };
}

/** Servers differ in how they exit on SIGTERM, so only a crash counts then. */
const crashOnStopping = ({ failure }: ProgramRun): RunFailure | undefined =>
  failure?.status === 'crash' && failure.failure.rule !== 'SIGTERM'
    ? { ...failure, message: `${failure.message} as it shut down` }
    : undefined;

/** Wall time is the load's, and the rest of the figures are the server's. `what.limits.stallMs` is for the load. */
export async function serve(what: ProgramLaunch, settings: Serving): Promise<ProgramRun> {
  const limits = { ...what.limits, stallMs: Number.POSITIVE_INFINITY };
  const server = await startProgram({ ...what, limits, mode: 'server' });
  const serverRun = new ServerRun(server, what, settings);
  settings.attendant?.onLaunch(server.parent.pid ?? 0);
  const found = await serverRun
    .measure()
    .then((figures) => serverRun.attend().then(() => figures))
    .catch((error: unknown) => ({ error }));
  const timeline = serverRun.footprint?.stop();
  const hasDied = serverRun.signal.aborted;
  const ignoredSigterm = !hasDied && (await stop(server, settings.graceMs ?? GRACE_MS));
  const run = await server.finished;
  const failed = 'error' in found && found.error instanceof ServerFailure ? found.error.how : undefined;
  // A client that is cut off, or goes first, can take the server with it, which is no allocator's fault.
  if (failed && (!hasDied || failed.status === 'timeout' || run.failure?.failure.rule === 'SIGPIPE'))
    return { ...run, failure: failed };
  if (hasDied) return { ...run, failure: diedEarly(run, serverRun.stage) };
  if ('error' in found) throw found.error;
  // A daemon and its workers are all the server, whoever waited for them.
  const { figures, orphans } = run;
  const peakBytes = serverRun.footprint?.peakBytes ?? 0;
  return {
    ...run,
    figures: {
      ...found,
      cpuMs: figures.cpuMs + (orphans?.cpuMs ?? 0),
      pageFaults: figures.pageFaults + (orphans?.pageFaults ?? 0),
      peakRssBytes: peakBytes,
      peakTotalBytes: peakBytes,
    },
    orphans: undefined,
    timeline,
    ignoredSigterm,
    scoreUnit: serverRun.scoreUnit,
    failure: ignoredSigterm ? undefined : crashOnStopping(run),
  };
}
