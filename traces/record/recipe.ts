import type { ProcessLog } from '../../src/trace/record/log.ts';
import type { Recorder } from '../../src/trace/record/recorder.ts';

/** The user's PATH may hold a version manager's script, or another build, of the same name. */
export const DEBIAN_PATH = '/usr/bin:/bin';

/** How one shipped trace is made. */
export interface Recipe {
  /** The trace is `traces/NAME.hbt`. */
  readonly name: string;
  readonly program: string;
  /** The one that has the program, if its name differs. */
  readonly debianPackage?: string;
  /** For the trace's header. */
  readonly description: string;
  /** Runs the workload in an empty folder, and picks the process whose calls are the trace. */
  run(recorder: Recorder, folder: string): Promise<Recording>;
}

export interface Recording {
  readonly log: ProcessLog | undefined;
  /** For the header, so without any path of the machine that it ran on. */
  readonly command: readonly string[];
}
