import type { Mark, TapeThread } from '../tape/builder.ts';
import { MAX_THREADS } from '../tape/format.ts';

/** More at once could be refused by the system, which is no fault of an allocator's. */
export const MAX_RUNNING_THREADS = 512;

/**
 * Gives each recorded thread a tape thread from its first call to its end, and keeps them in step. An idle thread
 * still holds its arena and its cache, which an allocator would hand to the next one if it ended early.
 */
export class ReplayThreads {
  /** Recorded threads that got no thread of their own. */
  doubledUp = 0;
  private readonly main: TapeThread;
  private readonly members: TapeThread[];
  /** Those that have made their last call and live on, the oldest first. */
  private readonly idle = new Set<TapeThread>();
  private readonly finished: TapeThread[] = [];
  private started = 1;
  private running = 1;
  private meeting: Mark;
  private readonly activeSinceMeeting = new Set<TapeThread>();

  constructor(main: TapeThread) {
    this.main = main;
    this.members = [main];
    this.meeting = main.mark();
  }

  /** The thread on which to make a call of this recorded thread. */
  enter(recorded: number): TapeThread {
    this.members[recorded] ??= this.start();
    const thread = this.members[recorded];
    if (!this.activeSinceMeeting.has(thread)) {
      this.activeSinceMeeting.add(thread);
      thread.waitFor(this.meeting);
    }
    return thread;
  }

  /** After its last call, a thread ends at once, or lives on until `end` or `endAll`. */
  retire(thread: TapeThread, { livesOn }: { livesOn: boolean }): void {
    if (thread === this.main) return;
    if (livesOn) this.idle.add(thread);
    else this.finished.push(thread);
  }

  /** The thread ends once all the calls so far are done. Nobody else is held up. */
  end(recorded: number): void {
    const thread = this.members[recorded];
    if (thread) this.endIdle(thread);
  }

  /** For the threads that outlived the last call. */
  endAll(): void {
    if (this.idle.size === 0) return;
    this.meet(this.main);
    for (const thread of this.idle) this.endIdle(thread);
  }

  /** No later call, on any thread, starts before all the calls so far are done. */
  meet(host: TapeThread): void {
    this.catchUp(host);
    this.meeting = host.mark();
    this.activeSinceMeeting.clear();
  }

  private catchUp(thread: TapeThread): void {
    thread.waitFor(this.meeting);
    for (const other of this.activeSinceMeeting) thread.waitFor(other.mark());
  }

  private endIdle(thread: TapeThread): void {
    if (!this.idle.delete(thread)) return;
    this.catchUp(thread);
    this.finished.push(thread);
  }

  private start(): TapeThread {
    const [longestIdle] = this.idle;
    if (longestIdle && this.running - this.finished.length === MAX_RUNNING_THREADS) this.endIdle(longestIdle);
    // A thread keeps its stack until it is joined.
    for (const thread of this.finished.splice(0)) {
      this.main.join(thread);
      this.running--;
      // To wait for the main thread is now to wait for this one too.
      if (this.activeSinceMeeting.delete(thread)) {
        this.main.waitFor(this.meeting);
        this.activeSinceMeeting.add(this.main);
      }
    }
    if (this.running === MAX_RUNNING_THREADS || this.started === MAX_THREADS) {
      this.doubledUp++;
      return this.main;
    }
    this.running++;
    this.started++;
    return this.main.spawn();
  }
}
