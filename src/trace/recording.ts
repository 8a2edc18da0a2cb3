import type { Recording } from '../schema/recording.ts';
import type { Trace } from './trace.ts';

/** Past either, time saved on one thread need not be saved for the program, and a replay overstates contention. */
const PARALLEL = { callsBesideBusiestThread: 0.05, cpuOverWall: 1.25 };

/** What a trace tells of its program. */
export function recordingOf({
  origin: { program, command, serving, time },
  events,
  threads,
}: Trace): Recording {
  const rowsByThread = new Uint32Array(threads);
  for (const thread of events.thread.subarray(0, events.length)) (rowsByThread[thread] as number)++;
  const busiest = rowsByThread.reduce((most, rows) => Math.max(most, rows), 0);
  const parallel =
    events.length - busiest > PARALLEL.callsBesideBusiestThread * events.length ||
    (time?.cpuMs ?? 0) > PARALLEL.cpuOverWall * (time?.wallMs ?? 0);
  return { program, command, serving, time, parallel };
}
