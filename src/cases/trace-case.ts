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
    async prepare() {
      trace ??= await load();
    },
    build(main, { can, note }) {
      if (!trace) throw new Error(`${info.id} was built before it was prepared`);
      replayTrace(trace, main, can).forEach(note);
    },
  });
}
