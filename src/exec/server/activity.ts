/** Whether a family of processes is waiting for requests. */
import { descendantsOf, isListening, runningNs } from '../../runner/process/proc.ts';

/** A server's timers take a little of a core, even when it has nothing to do. */
const QUIET_SHARE = 0.05;

export class Activity {
  private readonly ancestor: number;
  private last = { atMs: performance.now(), ns: 0 };
  private quietSinceMs = performance.now();

  constructor(ancestor: number) {
    this.ancestor = ancestor;
  }

  /** Call it now and then: it judges the time between its calls. */
  look(): { readonly quietMs: number; readonly listens: boolean } {
    const family = descendantsOf(this.ancestor);
    const now = { atMs: performance.now(), ns: family.reduce((sum, pid) => sum + runningNs(pid), 0) };
    if (Math.abs(now.ns - this.last.ns) / 1e6 > QUIET_SHARE * (now.atMs - this.last.atMs))
      this.quietSinceMs = now.atMs;
    this.last = now;
    const quietMs = now.atMs - this.quietSinceMs;
    return { quietMs, listens: quietMs > 0 && family.some(isListening) };
  }
}

const WAITS_FOR_REQUESTS = { pollMs: 500, quietMs: 2000 };

/** Calls `onServer` once, if they come to listen and do nothing. Gives the function that ends the watch. */
export function watchForServer(ancestor: number, onServer: () => void): () => void {
  const activity = new Activity(ancestor);
  const timer = setInterval(() => {
    const { quietMs, listens } = activity.look();
    if (!listens || quietMs < WAITS_FOR_REQUESTS.quietMs) return;
    clearInterval(timer);
    onServer();
  }, WAITS_FOR_REQUESTS.pollMs);
  return () => clearInterval(timer);
}
