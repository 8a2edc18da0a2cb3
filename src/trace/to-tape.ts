import type { Note } from '../schema/reasons.ts';
import { MiB } from '../support/units.ts';
import type { Mark, TapeThread } from '../tape/builder.ts';
import { MAX_THREADS } from '../tape/format.ts';
import { describeRepairs } from './repairs.ts';
import { Kind, type Trace } from './trace.ts';

export interface ReplayOptions {
  /** False plays every call on one thread, in recorded order. */
  threads: boolean;
  /** False asks malloc for size + alignment in place of each aligned allocation. */
  aligned: boolean;
}

/** More at once could be refused by the system, which is no fault of an allocator's. */
export const MAX_RUNNING_THREADS = 512;

/** posix_memalign refuses less. */
const MIN_ALIGNMENT = 8;

/** Threads meet each time that this much has been allocated, so live bytes stay that close to the recording's. */
const driftBytes = (trace: Trace): number => Math.max(MiB, trace.peakLiveBytes / 16);

/** Gives each recorded thread a tape thread from its first call to its last, and keeps them in step. */
class ReplayThreads {
  /** Recorded threads that got no thread of their own. */
  doubledUp = 0;
  private readonly main: TapeThread;
  private readonly members: TapeThread[];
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

  retire(thread: TapeThread): void {
    if (thread !== this.main) this.finished.push(thread);
  }

  /** No later call, on any thread, starts before all the calls so far are done. */
  meet(host: TapeThread): void {
    for (const thread of this.activeSinceMeeting) host.waitFor(thread.mark());
    this.meeting = host.mark();
    this.activeSinceMeeting.clear();
  }

  private start(): TapeThread {
    // A thread keeps its stack until it is joined.
    for (const thread of this.finished.splice(0)) {
      this.main.join(thread);
      this.running--;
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

/** The row of each thread's last call. */
function lastRowsOf({ events }: Trace): number[] {
  const lastRows: number[] = [];
  for (let row = 0; row < events.length; row++)
    if (events.kind[row] !== Kind.threadEnd) lastRows[events.thread[row] as number] = row;
  return lastRows;
}

/** Writes a trace to a tape. Returns a note on each way in which the replay departs from the recording. */
export function replayTrace(trace: Trace, main: TapeThread, options: ReplayOptions): Note[] {
  const { events } = trace;
  const lastRows = lastRowsOf(trace);
  const replayThreads = options.threads && lastRows.length > 1 ? new ReplayThreads(main) : undefined;
  const slots = new Uint32Array(trace.blocks);
  const bytesBetweenMeetings = driftBytes(trace);
  let bytesSinceMeeting = 0;
  let padded = false;

  for (let row = 0; row < events.length; row++) {
    const kind = events.kind[row];
    if (kind === Kind.threadEnd) continue;
    const recorded = events.thread[row] as number;
    const block = events.block[row] as number;
    const size = events.size[row] as number;
    const thread = replayThreads?.enter(recorded) ?? main;
    if (replayThreads && kind !== Kind.free) {
      bytesSinceMeeting += size;
      if (bytesSinceMeeting > bytesBetweenMeetings) {
        replayThreads.meet(thread);
        replayThreads.enter(recorded);
        bytesSinceMeeting = size;
      }
    }

    if (kind === Kind.free) thread.free(slots[block] as number);
    else if (kind === Kind.malloc) slots[block] = thread.malloc(size);
    else if (kind === Kind.calloc) slots[block] = thread.calloc(size);
    // The recorded block outlived its realloc to 0 bytes, which many allocators would take for a free.
    else if (kind === Kind.realloc) thread.realloc(slots[block] as number, Math.max(1, size));
    else {
      const alignment = 2 ** (events.alignmentLog2[row] as number);
      padded ||= !options.aligned;
      slots[block] = options.aligned
        ? thread.aligned(Math.max(MIN_ALIGNMENT, alignment), size)
        : thread.malloc(size + alignment);
    }
    if (row === lastRows[recorded]) replayThreads?.retire(thread);
  }

  // These two leave the program's own heap as it was.
  const repairs = describeRepairs({ ...trace.repairs, nullFrees: 0, foreignLines: 0 });
  const threads = lastRows.length;
  const notes: Note[] = [];
  if (!options.threads && threads > 1) notes.push({ kind: 'one-thread', threads });
  if (replayThreads?.doubledUp)
    notes.push({ kind: 'on-main-thread', threads: replayThreads.doubledUp, total: threads });
  if (padded) notes.push({ kind: 'padded' });
  if (repairs.length > 0) notes.push({ kind: 'repaired', repairs });
  return notes;
}
