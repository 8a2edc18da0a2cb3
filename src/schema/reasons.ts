/** Why a result is as it is, as fields that code can decide on. `sentences.ts` puts skips and notes into words. */
import { z } from 'zod';
import { CLAUSES } from './contract.ts';
import { FUNCTIONS } from './functions.ts';

/** What a case can't run without. `aligned` is any one of the aligned allocation functions, and `c++` is `operator new`. */
export const NEEDS = [...FUNCTIONS, 'threads', 'aligned', 'raw-pointers', 'c++'] as const;
export type Need = (typeof NEEDS)[number];

const kind = <Kind extends string, Shape extends z.ZodRawShape>(name: Kind, shape: Shape) =>
  z.object({ kind: z.literal(name), ...shape });
const count = z.number();
const text = z.string();

const sourceFrameSchema = z.object({ function: text, file: text, line: count });
export type SourceFrame = z.infer<typeof sourceFrameSchema>;

export const failureSchema = z.object({
  rule: text.describe(
    'What was broken, such as overlap, misaligned, SIGSEGV or hang; or else the id of the case',
  ),
  call: text.optional().describe('The function in which the process ended'),
  site: text.optional().describe("The place in the allocator's source at which it ended"),
  frames: z.array(sourceFrameSchema).optional().describe('The same place and its callers, innermost first'),
  nearNull: z.boolean().optional().describe('For a bad access: it was at or just after address 0 or -1'),
  uses: z
    .array(z.string())
    .optional()
    .describe('What the case had used besides malloc and free on one thread, such as realloc or threads'),
  calls: count.optional().describe('About how many calls the case had made'),
  clause: z.enum(CLAUSES).optional().describe('The corner of C that the case had gone into, if any'),
  alignment: count.optional().describe('For misaligned: what the block was aligned to'),
});
export type Failure = z.infer<typeof failureSchema>;

export const skipSchema = z.discriminatedUnion('kind', [
  kind('needs', {
    need: z.enum(NEEDS),
    because: z
      .enum(['language', 'unknown'])
      .optional()
      .describe('Its language rules it out, or nothing shows that it has it'),
  }),
  kind('unclaimed', { feature: text }),
  kind('waived', { clause: z.enum(CLAUSES) }),
  kind('small-heap', { heapBytes: count }),
  kind('memory-cap', { liveBytes: count, capBytes: count }),
  kind('ulimit', { flag: z.enum(['-v', '-d']), bytes: count, detail: text }),
  kind('preload-ignored', { detail: text }),
  kind('runner', { what: text, why: text }),
  kind('other', { text }),
]);
export type Skip = z.infer<typeof skipSchema>;

export const noteSchema = z.discriminatedUnion('kind', [
  // Only in saved reports: a trace is now replayed whole.
  kind('first-calls', { calls: count, total: count }),
  kind('one-thread', { threads: count }),
  kind('on-main-thread', { threads: count, total: count }),
  kind('fitted', { heapBytes: count, calls: count, total: count }),
  kind('padded', {}),
  kind('repaired', { repairs: z.array(text) }),
  kind('crowded', { threads: count, cores: count }),
  kind('printed', { bytes: count, lastLine: text }),
  kind('other', { text }),
]);
export type Note = z.infer<typeof noteSchema>;
