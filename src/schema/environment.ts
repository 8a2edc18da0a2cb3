import { z } from 'zod';

export const timerSchema = z.object({
  name: z.string(),
  resolutionNs: z.number().positive(),
  overheadNs: z.number().nonnegative().describe('The cost of timing nothing, which latencies are net of'),
});
export type Timer = z.infer<typeof timerSchema>;

/** Rises when a change in how timings are taken would move them. */
export const TIMING_METHOD = 2;

const share = z.number().min(0).max(1);

export const quietnessSchema = z
  .object({
    quietShare: share.describe(
      "Of the time spent timing and waiting, that for which the core's other hardware thread was idle",
    ),
    crowdedRoundShare: share.describe('Of the processes whose speed was kept, those that had no quiet core'),
    preemptedShare: share.describe('Of the time spent timing, that for which something else had the core'),
  })
  .describe('From the one-thread timings of native allocators, and absent without any');
export type Quietness = z.infer<typeof quietnessSchema>;

export const environmentSchema = z.object({
  heapbench: z.string(),
  cpu: z.string(),
  cores: z.number(),
  arch: z.string(),
  memoryBytes: z.number(),
  kernel: z.string(),
  libc: z.string(),
  compiler: z.string(),
  node: z.string(),
  hugePages: z.string().describe('The transparent huge page mode'),
  mappingLimit: z
    .object({ flag: z.enum(['-v', '-d']), bytes: z.number() })
    .optional()
    .describe('The ulimit on address space or on data, if there was one'),
  timer: timerSchema,
  timingMethod: z
    .number()
    .optional()
    .describe('2: speeds are for a quiet core, and p50 is finer than the timer. Absent: neither'),
  quietness: quietnessSchema.optional(),
  seed: z.number(),
  profile: z.enum(['quick', 'full']),
});
export type Environment = z.infer<typeof environmentSchema>;
