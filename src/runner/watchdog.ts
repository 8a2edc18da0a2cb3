import type { Ending } from './failure.ts';
import { cpuMs, memoryOf } from './proc.ts';
import type { StatusFile } from './status-file.ts';

export interface Limits {
  /** How long one call may take. */
  readonly stallMs: number;
  /** On resident memory. Address space is not capped: designs reserve a terabyte. */
  readonly capBytes: number;
}

export interface Watch {
  readonly pid: number;
  readonly status: StatusFile;
  readonly limits: Limits;
  /** When this is spent, the runner is asked to stop after the current call. */
  readonly budgetMs?: number;
  readonly onBreach: (ending: Ending) => void;
}

const POLL_MS = 20;
/** Time spent waiting for a core on a busy machine isn't the allocator's, but one that sleeps must stop too. */
const WALL_TIME_ALLOWANCE = 4;

/** Watches a runner during one request. Gives the function that ends the watch. */
export function watch({ pid, status, limits, budgetMs, onBreach }: Watch): () => void {
  const startMs = performance.now();
  const startCpuMs = budgetMs === undefined ? 0 : cpuMs(pid);
  let stopping = false;
  let seen: Buffer = Buffer.alloc(0);
  let highestRssBytes = 0;
  let stalledMs = 0;

  const timer = setInterval(() => {
    const { rssBytes } = memoryOf(pid);
    if (rssBytes > limits.capBytes) return onBreach({ kind: 'memory', capBytes: limits.capBytes });

    // Faulting in one huge block is progress, though no call finishes.
    const snapshot = status.snapshot();
    // Counted in polls, so that time for which this process was held up accuses nobody.
    stalledMs = snapshot.equals(seen) && rssBytes <= highestRssBytes ? stalledMs + POLL_MS : 0;
    seen = snapshot;
    highestRssBytes = Math.max(highestRssBytes, rssBytes);
    if (stalledMs >= limits.stallMs) return onBreach({ kind: 'hang', stallMs: limits.stallMs });

    const wallMs = performance.now() - startMs;
    if (budgetMs === undefined || stopping || wallMs < budgetMs) return;
    stopping = cpuMs(pid) - startCpuMs >= budgetMs || wallMs >= WALL_TIME_ALLOWANCE * budgetMs;
    if (stopping) status.setStop(true);
  }, POLL_MS);
  return () => clearInterval(timer);
}
