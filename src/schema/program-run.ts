import { z } from 'zod';
import { EXPLAIN_SUITE } from './explanation.ts';
import { intervalSchema, ratioSchema } from './metrics.ts';

/** The suite of the one case that `heapbench exec` reports. Its summary is the command. */
export const EXEC_SUITE = 'exec';

export const isProgramSuite = (suite: string): boolean => suite === EXEC_SUITE || suite === EXPLAIN_SUITE;

const amount = z.number().nonnegative();

export const programFigureSchema = z.object({
  median: amount,
  interval: intervalSchema.optional().describe('Absent with fewer than three rounds'),
  rounds: z.array(amount).describe('One for each run of the program, in order, without the warm-up'),
});
export type ProgramFigure = z.infer<typeof programFigureSchema>;

export const programTimelineSchema = z
  .object({
    ms: z.array(amount).describe("From the load's start"),
    rssBytes: z.array(amount).describe("The sum of its processes' PSS"),
    loadMs: amount.describe('When the load ended, and the silence began'),
  })
  .describe("A server's memory, in the run whose peak was the median");
export type ProgramTimeline = z.infer<typeof programTimelineSchema>;

export const programSchema = z
  .object({
    wallMs: programFigureSchema.describe("For a server, the load's"),
    cpuMs: programFigureSchema.describe('User and system time, with that of the children it waited for'),
    pageFaults: programFigureSchema.describe('Minor and major, with those of the children it waited for'),
    peakRssBytes: programFigureSchema.describe(
      "Of its largest process, or for a server the sum of its processes' PSS. It is not net of any baseline",
    ),
    peakTotalBytes: programFigureSchema
      .optional()
      .describe(
        'Of all its processes together: the highest sum of their PSS, and never less than `peakRssBytes`',
      ),
    idleRssBytes: programFigureSchema.optional().describe("A server's, at the end of --idle"),
    score: programFigureSchema.optional().describe("What --score found in the load's output"),
    scoreRatio: ratioSchema.optional(),
    scoreUnit: z.string().optional().describe('That of the first run, in which the others are given too'),
    rate: programFigureSchema
      .optional()
      .describe("Successful requests a second, as the load's tool reported"),
    rateRatio: ratioSchema.optional(),
    setTime: z
      .boolean()
      .optional()
      .describe('It or its load runs for a set time, and gave no score or rate, so its speed is not known'),
    betterScore: z.enum(['higher', 'lower']).optional(),
    timeline: programTimelineSchema.optional(),
    stillClimbing: z.boolean().optional().describe("A server's memory was still growing as most loads ended"),
    wallRatio: ratioSchema.optional().describe('To the runs of `ratiosTo` beside its own. Under 1 is faster'),
    cpuRatio: ratioSchema.optional(),
    ratiosTo: z
      .string()
      .optional()
      .describe('system, or without it the first allocator that ran the program'),
    timing: z
      .enum(['whole', 'sliced', 'unsliceable'])
      .optional()
      .describe(
        'Whether times are of whole runs, of short turns, or of whole runs because turns would mislead',
      ),
  })
  .describe(
    'What a real program cost under an allocator. Less is better in each figure but the score and the rate',
  );
export type ProgramMetrics = z.infer<typeof programSchema>;
