import { cpuMs } from './proc.ts';

/** When it is spent, the runner is asked to stop after the current call. */
export interface Budget {
  readonly ms: number;
  /** How much of the work is done, from 0 to 1. With it, a hopeless play is stopped early. */
  readonly shareDone?: () => number;
}

/** Time spent waiting for a core on a busy machine isn't the allocator's, but one that sleeps must stop too. */
const WALL_TIME_ALLOWANCE = 4;
/** Hopeless: for this many polls in a row it has moved, and both then and overall at a pace that needs this many budgets. */
const HOPELESS = { polls: 6, budgets: 3, afterShareOfBudget: 1 / 4 };

/** Gives a function that says, at each poll, whether the play should stop. */
export function budgetKeeper(pid: number, { ms, shareDone }: Budget): () => boolean {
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
