/** Holds a process, a runner or a real program, to the limits that the driver has set. */
import type { Ending } from '../failures/failure.ts';

export interface Limits {
  /** How long it may go without progress: one call of a runner, or a whole run of a program. */
  readonly stallMs: number;
  /** On resident memory. Address space is not capped: designs reserve a terabyte. */
  readonly capBytes: number;
}

export interface Watch {
  readonly limits: Limits;
  rssBytes(): number;
  /** Differs from the last one if it has made progress. Without this, nothing counts as progress. */
  progress?(): Buffer;
  /** True while it is held up on purpose, as between its turns. */
  isWaiting?(): boolean;
  onBreach(ending: Ending): void;
  onPoll?(): void;
}

const POLL_MS = 20;
/** Far slower than any machine faults pages in. A call that grows more slowly than this is in a loop. */
const LEAST_GROWTH_BYTES_PER_MS = 16 * 1024;

/** Gives the function that ends the watch. */
export function watch({ limits, rssBytes, progress, isWaiting, onBreach, onPoll }: Watch): () => void {
  let seen: Buffer = Buffer.alloc(0);
  let bytesAtProgress = 0;
  let stalledMs = 0;

  const timer = setInterval(() => {
    const bytes = rssBytes();
    if (bytes > limits.capBytes) return onBreach({ kind: 'memory', capBytes: limits.capBytes });
    if (isWaiting?.()) return;

    // Faulting in one huge block is progress, though no call finishes. A stall is counted in polls, so that time for
    // which this process was held up accuses nobody.
    const snapshot = progress?.();
    const hasGrown = bytes - bytesAtProgress > LEAST_GROWTH_BYTES_PER_MS * limits.stallMs;
    stalledMs = snapshot && (!snapshot.equals(seen) || hasGrown) ? 0 : stalledMs + POLL_MS;
    seen = snapshot ?? seen;
    if (stalledMs === 0) bytesAtProgress = bytes;
    if (stalledMs >= limits.stallMs) return onBreach({ kind: 'hang', stallMs: limits.stallMs });
    onPoll?.();
  }, POLL_MS);
  return () => clearInterval(timer);
}
