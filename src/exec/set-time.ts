/** Notices work that runs for a set time, whatever does it: stop the program for a while, and it still ends on time. */
import { descendantsOf, runningNs } from '../runner/process/proc.ts';
import { sum } from '../stats/ratio.ts';
import type { ProgramRun } from './answer.ts';
import type { Onlooker } from './launch.ts';

const PAUSE = { share: 0.5, mostMs: 5000 };
/** It is stopped when it has done this share of its work, so that the pause falls on work and not on a sleep. */
const STARTS_AT_SHARE = 0.1;
/** Fixed work takes longer by the whole pause, and a set time by none of it. */
const ON_TIME_SHARE = 0.5;
/** A run that is shorter, or hardly busy, has no throughput to lose. */
const LEAST = { wallMs: 400, busyShare: 0.05 };
/** Two runs of a busy program agree this closely only by a clock, or by luck. */
const CLOCKWORK = 0.03;
const POLL_MS = 5;

function signalAll(pids: readonly number[], signal: NodeJS.Signals): void {
  for (const pid of pids) {
    try {
      process.kill(pid, signal);
    } catch {
      // It has ended.
    }
  }
}

function pausing(afterCpuMs: number, pauseMs: number, onPause: () => void): Onlooker {
  return (ancestor) => {
    const usedMs = (): number => sum(descendantsOf(ancestor).map(runningNs)) / 1e6;
    const beforeMs = usedMs();
    let stopped: number[] = [];
    // Children first, as `su` stops itself when it finds its child stopped.
    const resume = (): void => signalAll(stopped.splice(0).reverse(), 'SIGCONT');
    let timer = setInterval(() => {
      if (usedMs() - beforeMs < afterCpuMs) return;
      clearInterval(timer);
      stopped = descendantsOf(ancestor);
      signalAll(stopped, 'SIGSTOP');
      onPause();
      timer = setTimeout(resume, pauseMs);
    }, POLL_MS);
    return () => {
      clearTimeout(timer);
      resume();
    };
  };
}

/** A trial costs a run, so a program gets one only if it keeps time and prints something new each time, such as a count. */
const looksTimed = ([first, second]: readonly ProgramRun[]): boolean =>
  Boolean(first && second) &&
  first?.outputHash !== second?.outputHash &&
  Math.abs((first?.figures.wallMs ?? 0) / (second?.figures.wallMs ?? 0) - 1) < CLOCKWORK;

/** `usualRuns` are the first few as it is. It is false for a load that says how much it did. */
export async function runsForSetTime(
  usualRuns: readonly ProgramRun[],
  isServer: boolean,
  run: (onlooker?: Onlooker) => Promise<ProgramRun>,
): Promise<boolean> {
  const { wallMs = 0, cpuMs = 0, score, rate } = usualRuns[0]?.figures ?? {};
  if (score || rate || wallMs < LEAST.wallMs || cpuMs < LEAST.busyShare * wallMs) return false;
  if (!isServer && !looksTimed(usualRuns)) return false;
  const pauseMs = Math.min(PAUSE.mostMs, PAUSE.share * wallMs);
  const times = [wallMs];
  // The first run may have been slow, and a paused one quick, by chance.
  for (const isTrial of [true, false, true]) {
    let wasPaused = false;
    const onPause = (): void => {
      wasPaused = true;
    };
    const { figures, failure } = await run(
      isTrial ? pausing(STARTS_AT_SHARE * Math.min(cpuMs, wallMs), pauseMs, onPause) : undefined,
    );
    times.push(figures.wallMs);
    if (failure || wasPaused !== isTrial || Math.max(...times) - Math.min(...times) > ON_TIME_SHARE * pauseMs)
      return false;
  }
  return true;
}
