/** The steps of a script, which the search plays and a shrunk trace keeps. */
import { z } from 'zod';

const whole = (most: number) => z.number().int().min(0).max(most);
const thread = whole(2 ** 16);
const step = <Kind extends string, Shape extends z.ZodRawShape>(kind: Kind, shape: Shape) =>
  z.object({ kind: z.literal(kind), thread, ...shape });

const callSchema = z.object({
  kind: z.enum(['malloc', 'free', 'calloc', 'realloc', 'aligned']),
  thread,
  /** It keeps its number through `realloc`. */
  block: whole(2 ** 32),
  /** 0 for a free. */
  size: whole(2 ** 48),
  /** 0 unless the kind is `aligned`. */
  alignment: whole(2 ** 48).refine((bytes) => bytes === 0 || Number.isInteger(Math.log2(bytes))),
  /** Another function than the usual one, for a `malloc` or an `aligned`. */
  via: z.enum(['new', 'new[]', 'posix_memalign', 'aligned_alloc']).optional(),
  /** The block that it allocates is freed with its size. */
  isSized: z.boolean().optional(),
  /** Which of the system calls that it makes is refused, from 1. */
  refused: whole(2 ** 16).optional(),
});
export type Call = Readonly<z.infer<typeof callSchema>>;

/** Each holds for the whole of a script. */
export const CONDITIONS = [
  /** Threads run at once, and not in turns. */
  'together',
  /** Of a large block, only the ends are checked. */
  'sparse',
  /** `usable_size` is never called, as in most programs. A bug there then hides no other. */
  'unmeasured',
  /** The heap is asked for more than it has, so NULL is a fair answer. */
  'overfilled',
  /** The arena does not start as zeros. */
  'dirty',
  /** When it is repeated, its sizes vary from round to round. */
  'varied',
  /** When it is repeated, what it leaves live is kept. The heap may then grow, but only in proportion. */
  'kept',
] as const;
export type Condition = (typeof CONDITIONS)[number];

export const stepSchema = z.union([
  callSchema,
  z.object({ kind: z.enum(CONDITIONS), thread }),
  step('end', {}),
  /** The thread's last step was held at this address of the allocator's code, until here. */
  step('resume', { site: whole(2 ** 32 - 1) }),
  step('pause', { ms: whole(2 ** 31) }),
  /** The child allocates this much, and some other sizes. */
  step('fork', { size: whole(2 ** 31) }),
  /** A malloc of 2^power + offset bytes, which may be refused. */
  step('attempt', { power: whole(64), offset: z.int32() }),
]);
export type Step = Readonly<z.infer<typeof stepSchema>>;

/** What a shrunk trace keeps of a failure that its calls alone would not show. */
export const savedScriptSchema = z.object({
  steps: z.array(stepSchema).readonly(),
  /** It shows when the steps are repeated. */
  isLeak: z.boolean().optional(),
});
export type SavedScript = z.infer<typeof savedScriptSchema>;
