import type { Note } from '../schema/reasons.ts';
import { MiB } from '../support/units.ts';
import type { TapeThread } from '../tape/builder.ts';
import { describeRepairs } from './repairs.ts';
import { ReplayThreads } from './replay-threads.ts';
import { Kind, SHRINKER, type Trace } from './trace.ts';

export interface ReplayOptions {
  /** False plays every call on one thread, in recorded order. */
  threads: boolean;
  /** False asks malloc for size + alignment in place of each aligned allocation. */
  aligned: boolean;
}

/** posix_memalign refuses less. */
const MIN_ALIGNMENT = 8;

/** Threads meet each time that this much has been allocated, so live bytes stay that close to the recording's. */
const driftBytes = (trace: Trace): number => Math.max(MiB, trace.peakLiveBytes / 16);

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
  // The shrinker writes no ends: its threads end at their last call, as those of its C programs do.
  const livesOn = trace.origin.recorder !== SHRINKER;
  const slots = new Uint32Array(trace.blocks);
  const bytesBetweenMeetings = driftBytes(trace);
  let bytesSinceMeeting = 0;
  let padded = false;

  for (let row = 0; row < events.length; row++) {
    const kind = events.kind[row];
    const recorded = events.thread[row] as number;
    if (kind === Kind.threadEnd) {
      replayThreads?.end(recorded);
      continue;
    }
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
    if (row === lastRows[recorded]) replayThreads?.retire(thread, { livesOn });
  }
  replayThreads?.endAll();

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
