import { z } from 'zod';
import { programTimeSchema } from '../schema/recording.ts';
import { savedScriptSchema } from '../schema/script.ts';
import type { Repairs } from './repairs.ts';

export const Kind = { malloc: 0, calloc: 1, realloc: 2, aligned: 3, free: 4, threadEnd: 5 } as const;

/** Where a trace came from, as far as its file says. */
export const originSchema = z.object({
  program: z.string().optional(),
  /** The program's version. */
  version: z.string().optional(),
  /** The command line, quoted for a shell. */
  command: z.string().optional(),
  /** For a server: `--load` and the flags with it, `--`, and the whole command, quoted for a shell. */
  serving: z.string().optional(),
  /** Known only if the trace has the whole of the process's life. */
  time: programTimeSchema.optional(),
  recorder: z.string().optional(),
  /** How the trace was made, in a sentence or two. */
  description: z.string().optional(),
  /** Played in place of the calls. */
  script: savedScriptSchema.optional(),
});
export type Origin = z.infer<typeof originSchema>;

/** The `recorder` of a shrunk failure, which may show only if its replay checks every byte. */
export const SHRINKER = 'heapbench shrinker';

/** One row for each call and each thread's end, in recorded order across all threads. */
export interface Events {
  readonly length: number;
  /** A `Kind`. */
  readonly kind: Uint8Array;
  /** Threads are numbered from 0 in order of their first call. None calls after its end. */
  readonly thread: Uint32Array;
  /** Blocks are numbered from 0 in order of allocation, and keep their number through realloc. */
  readonly block: Uint32Array;
  /** Bytes asked for (by calloc, in all); for a free, the bytes that it releases. */
  readonly size: Float64Array;
  /** For aligned allocations; otherwise 0. */
  readonly alignmentLog2: Uint8Array;
}

/** A consistent history of one heap: every call succeeded, and every free and realloc is of a live block. */
export interface Trace {
  /** The format that it was read from. */
  readonly format: string;
  readonly origin: Origin;
  /** Events, less the ends of threads. */
  readonly calls: number;
  readonly threads: number;
  readonly blocks: number;
  readonly peakLiveBytes: number;
  readonly finalLiveBytes: number;
  readonly repairs: Repairs;
  readonly events: Events;
}
