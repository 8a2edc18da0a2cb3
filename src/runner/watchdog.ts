import type { Ending } from './failure.ts';
import { cpuMs, memoryOf } from './proc.ts';
import type { StatusFile } from './status-file.ts';

export interface Limits {
  /** How long one call may take. */
  readonly stallMs: number;
  /** On resident memory. Address space is not capped: designs reserve a terabyte. */
  readonly capBytes: number;
}

/** When it is spent, the runner is asked to stop after the current call. */
export interface Budget {
  readonly ms: number;
  /** How much of the work is done, from 0 to 1. With it, a hopeless play is stopped early. */
  readonly shareDone?: () => number;
}

export interface Watch {
  readonly pid: number;
  readonly status: StatusFile;
  readonly limits: Limits;
  readonly budget?: Budget;
  readonly onBreach: (ending: Ending) => void;
}

const POLL_MS = 20;
/** Time spent waiting for a core on a busy machine isn't the allocator's, but one that sleeps must stop too. */
const WALL_TIME_ALLOWANCE = 4;
/** Hopeless: for this many polls in a row it has moved, and both then and overall at a pace that needs this many budgets. */
const HOPELESS = { polls: 6, budgets: 3, afterShareOfBudget: 1 / 4 };

/** Gives a function that says, at each poll, whether the play should stop. */
function budgetKeeper(pid: number, { ms, shareDone }: Budget): () => boolean {
  const [startMs, startCpuMs] = [performance.now(), cpuMs(pid)];
  const steady: { spentMs: number; share: number }[] = [];
  return () => {
    const wallMs = performance.now() - startMs;
    const spentMs = Math.max(Math.min(wallMs, cpuMs(pid) - startCpuMs), wallMs / WALL_TIME_ALLOWANCE);
    if (spentMs >= ms) return true;
    if (!shareDone) return false;
    const share = shareDone();
    // One long call, such as a first that sets up the heap, says nothing of the pace.
    if (share === steady.at(-1)?.share) steady.length = 0;
    steady.push({ spentMs, share });
    const earlier = steady.at(-1 - HOPELESS.polls);
    if (!earlier || spentMs < HOPELESS.afterShareOfBudget * ms) return false;
    const msPerShare = Math.min(spentMs / share, (spentMs - earlier.spentMs) / (share - earlier.share));
    return (1 - share) * msPerShare > HOPELESS.budgets * ms;
  };
}

/** Watches a runner during one request. Gives the function that ends the watch. */
export function watch({ pid, status, limits, budget, onBreach }: Watch): () => void {
  let shouldStop = budget && budgetKeeper(pid, budget);
  let seen: Buffer = Buffer.alloc(0);
  let highestRssBytes = 0;
  let stalledMs = 0;

  const timer = setInterval(() => {
    const { rssBytes } = memoryOf(pid);
    if (rssBytes > limits.capBytes) return onBreach({ kind: 'memory', capBytes: limits.capBytes });

    // Faulting in one huge block is progress, though no call finishes. A stall is counted in polls, so that time for
    // which this process was held up accuses nobody.
    const snapshot = status.snapshot();
    stalledMs = snapshot.equals(seen) && rssBytes <= highestRssBytes ? stalledMs + POLL_MS : 0;
    seen = snapshot;
    highestRssBytes = Math.max(highestRssBytes, rssBytes);
    if (stalledMs >= limits.stallMs) return onBreach({ kind: 'hang', stallMs: limits.stallMs });

    if (!shouldStop?.()) return;
    shouldStop = undefined;
    status.setStop(true);
  }, POLL_MS);
  return () => clearInterval(timer);
}
