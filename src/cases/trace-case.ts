import { recordingOf } from '../trace/recording.ts';
import { replayTrace } from '../trace/to-tape.ts';
import type { Trace } from '../trace/trace.ts';
import { type Workload, workload } from './case.ts';

export interface TraceCase extends Pick<Workload, 'id' | 'summary' | 'flags' | 'userTrace' | 'thorough'> {
  readonly load: () => Promise<Trace>;
}

/** Defines a case that replays a trace. */
export function traceCase({ load, ...info }: TraceCase): Workload {
  let trace: Trace | undefined;
  return workload({
    ...info,
    group: 'recorded',
    adapts: true,
    recording: () => (trace && info.userTrace && !info.thorough ? recordingOf(trace) : undefined),
    // Other tools' traces may be a part of a program's life, or a course's exercise.
    isWholeLife: () => trace?.origin.program !== undefined && !info.thorough,
    async prepare() {
      trace ??= await load();
    },
    build(main, { can, note }) {
      if (!trace) throw new Error(`${info.id} was built before it was prepared`);
      replayTrace(trace, main, can).forEach(note);
    },
  });
}
