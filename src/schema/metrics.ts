import { z } from 'zod';
import { memorySchema, pageMapSchema } from './memory.ts';

const amount = z.number().nonnegative();

export const intervalSchema = z
  .object({ low: z.number(), high: z.number(), confidence: z.number().min(0).max(1) })
  .describe('Holds the true median with the stated probability');
export type Interval = z.infer<typeof intervalSchema>;

export const ratioSchema = z.object({
  median: amount.describe('Estimated as the geometric mean of the paired ratios'),
  interval: intervalSchema.optional().describe('Absent with fewer than three rounds'),
});
export type Ratio = z.infer<typeof ratioSchema>;

export const latencySchema = z
  .object({ p50: amount, p99: amount, p999: amount, max: amount })
  .describe(
    "Net of the timer's cost. A value under environment.timer.resolutionNs means only that it is under it; with environment.timingMethod 2, p50 is good to a tenth of that",
  );
export type Latency = z.infer<typeof latencySchema>;

export const metricsSchema = z.object({
  ops: amount.describe(
    'Allocator calls in the workload; when the status is slow, in the part that was timed',
  ),
  opsPerSec: amount.describe('The geometric mean of the rounds: of those on a quiet core, if there were any'),
  opsPerSecInterval: intervalSchema.optional().describe('Absent with fewer than three rounds'),
  opsPerSecRounds: z
    .array(amount)
    .optional()
    .describe('One for each round: a fresh process, or for the reference the mean of a few'),
  speedRatio: ratioSchema
    .optional()
    .describe('Its speed over that of speedRatioTo, from rounds taken side by side. Over 1 is faster'),
  speedRatioTo: z
    .string()
    .optional()
    .describe('system, or else the first allocator that finished the workload'),
  programTimeRatio: ratioSchema
    .optional()
    .describe("An estimate of the recorded program's time, over its time under system. Under 1 is faster"),
  pageFaultsPerOp: amount
    .optional()
    .describe('While throughput was timed. The median of the rounds; absent when slow'),
  latencyNs: latencySchema,
  latencyRoundsNs: z
    .array(latencySchema)
    .optional()
    .describe(
      'One for each fresh process. latencyNs has their median p50, their least p99 and p999, and their greatest max',
    ),
  latencyByCallNs: z
    .record(z.string(), latencySchema.extend({ count: amount.describe('The readings that it is from') }))
    .optional(),
  latencyHistogram: z.string().optional().describe('Nanoseconds, as a compressed HdrHistogram in base 64'),
  rssBytes: z.object({
    baseline: amount.describe('The runner with its tape and no allocator under test'),
    peak: amount.describe('Net of the baseline'),
    final: amount.describe("Net of the baseline, after the workload's last call"),
    idle: amount.optional().describe('Net of the baseline, after a spell with no calls'),
    idleWithCalls: amount.optional().describe('The same, in a process that makes a few calls a second'),
    idleHadCalls: z.boolean().optional().describe('Set in the earliest reports, whose idle was not silent'),
  }),
  liveBytes: z.object({ peak: amount, final: amount }),
  utilization: z
    .number()
    .min(0)
    .max(1)
    .optional()
    .describe("Peak live bytes over the heap's highest extent, where that is known"),
  extentBytes: amount.optional().describe("The heap's highest extent"),
  timeline: z
    .object({
      calls: z.array(amount),
      rssBytes: z.array(amount),
      liveBytes: z.array(amount),
      extentBytes: z.array(amount).optional(),
    })
    .optional()
    .describe('Samples from the memory pass, in lists of one length. RSS is net of the baseline'),
  pageMap: pageMapSchema
    .extend({ calls: amount.describe('How far the workload had got') })
    .optional()
    .describe(
      'At the checkpoint where RSS most exceeded live bytes. Without checkpoints, as a heap of known extent last grew',
    ),
  memory: memorySchema
    .optional()
    .describe("Net of the baseline. Absent if the heap's pages could not be followed"),
});
export type Metrics = z.infer<typeof metricsSchema>;
