import { z } from 'zod';
import { allocatorSchema } from './allocator.ts';
import { environmentSchema } from './environment.ts';
import { explanationSchema } from './explanation.ts';
import { gateSchema } from './gate-report.ts';
import { mergedSchema } from './merged.ts';
import { metricsSchema } from './metrics.ts';
import { programSchema } from './program-run.ts';
import { failureSchema, noteSchema, skipSchema } from './reasons.ts';
import { recommendationSchema } from './recommendation.ts';
import { recordingSchema } from './recording.ts';

export const SCHEMA_VERSION = 1;

export const STATUSES = ['pass', 'warn', 'slow', 'skip', 'fail', 'crash', 'timeout'] as const;
export type Status = (typeof STATUSES)[number];

/** From best to worst. */
export const VERDICTS = ['aborted', 'harmless', 'crashed', 'corrupted'] as const;
export type Verdict = (typeof VERDICTS)[number];

/** What sets a workload apart from those that time calls for small blocks. The summary keeps such speeds apart too. */
export const GROUPS = ['recorded', 'large-blocks', 'locality'] as const;
export type Group = (typeof GROUPS)[number];

export const caseSchema = z.object({
  suite: z.string(),
  case: z.string(),
  summary: z.string(),
  userTrace: z.boolean().optional().describe('Whether it came from --trace'),
  featured: z
    .boolean()
    .optional()
    .describe('Whether its figures open the report, if the allocators finish it'),
  group: z.enum(GROUPS).optional().describe('What its speed tells of, if not of calls for small blocks'),
  series: z
    .object({ name: z.string(), step: z.string() })
    .optional()
    .describe('Cases that differ in one thing, such as a size or a thread count'),
  workload: z
    .object({
      hash: z.string().describe('Of its tape. Results compare only where this is equal'),
      ops: z.number(),
      threads: z.number().describe('The most that make calls at one time'),
      heap: z
        .enum(['fresh', 'warm'])
        .optional()
        .describe('Whether it was timed as the first play of each process, or a later one. Absent: warm'),
      floorOpsPerSec: z
        .number()
        .optional()
        .describe('With an allocator that does nothing. It is not subtracted'),
      recording: recordingSchema.optional(),
    })
    .optional()
    .describe('Measured workloads only'),
});
export type CaseEntry = z.infer<typeof caseSchema>;

export const resultSchema = z.object({
  allocator: z.string(),
  suite: z.string(),
  case: z.string(),
  status: z.enum(STATUSES),
  message: z.string().optional().describe('On every status but pass'),
  failure: failureSchema
    .optional()
    .describe('The fields behind the message of a fail, crash, timeout or warn'),
  cause: z
    .string()
    .optional()
    .describe(
      "On every fail, crash and timeout. Equal for an allocator's results that seem to have one cause",
    ),
  skip: skipSchema.optional().describe('The fields behind the message of a skip'),
  verdict: z.enum(VERDICTS).optional().describe('Security only'),
  notes: z.array(z.string()).optional().describe('What to know when reading the figures'),
  noteFields: z.array(noteSchema).optional().describe('The fields behind each of the notes'),
  repeat: z.string().optional().describe('The command that runs just this case again'),
  durationMs: z
    .number()
    .optional()
    .describe(
      "Wall time spent on this result, where it was recorded. Results overlap, so the run's may be less",
    ),
  metrics: metricsSchema.optional().describe('Workloads only'),
  program: programSchema.optional().describe('The exec suite only, when the status is pass or warn'),
  memory: explanationSchema.optional().describe('The explain suite only, if any of the program was seen'),
});
export type Result = z.infer<typeof resultSchema>;

export const shardSchema = z.object({
  index: z.number().int().min(1).describe('From 1'),
  count: z.number().int().min(1),
  allCases: z
    .array(z.string())
    .describe('Every suite/case that the shards share out, in order. Shards of one run agree on it'),
});
export type Shard = z.infer<typeof shardSchema>;

export const reportSchema = z.object({
  schemaVersion: z.literal(SCHEMA_VERSION),
  complete: z.boolean().describe('False if the run was interrupted, and results are missing'),
  startedAt: z.string().describe('ISO 8601'),
  durationMs: z.number(),
  environment: environmentSchema,
  allocators: z.array(allocatorSchema),
  cases: z.array(caseSchema).describe('Every case that was selected, whether or not it was reached'),
  results: z.array(resultSchema),
  beside: z
    .object({ allocator: allocatorSchema, results: z.array(resultSchema) })
    .optional()
    .describe(
      'In a run of one allocator: system, on its workloads and attacks. It is only there to compare with',
    ),
  shard: shardSchema.optional().describe('If this is one part of a run that --shard split'),
  merged: mergedSchema.optional().describe('If `heapbench report` put it together from several'),
  recommendation: recommendationSchema.optional().describe('From `heapbench tune`'),
  gate: gateSchema.optional().describe('If the results were compared with a base'),
});
export type Report = z.infer<typeof reportSchema>;

export const isFailure = (status: Status): boolean =>
  status === 'fail' || status === 'crash' || status === 'timeout';

/** `suite/case`, as `-c` takes it. */
export const caseKey = (entry: { readonly suite: string; readonly case: string }): string =>
  `${entry.suite}/${entry.case}`;
