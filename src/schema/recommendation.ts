import { z } from 'zod';
import { explanationSchema } from './explanation.ts';
import { deployedLibrarySchema } from './library-package.ts';
import { ratioSchema } from './metrics.ts';

export const GOALS = ['time', 'memory', 'balanced'] as const;
export type Goal = (typeof GOALS)[number];

const axis = z.enum(['time', 'memory']);
const variables = z.record(z.string(), z.string());

const caveatSchema = z.discriminatedUnion('kind', [
  z.object({ kind: z.literal('hardening'), baseline: z.string() }),
  z.object({ kind: z.literal('huge-pages') }),
  z.object({ kind: z.literal('cores') }),
  z.object({ kind: z.literal('unproven'), settings: z.array(z.string()) }),
  z.object({ kind: z.literal('own-build'), spec: z.string() }),
  z.object({ kind: z.literal('climbing') }),
  z.object({ kind: z.literal('untried'), count: z.number() }),
  z.object({ kind: z.literal('out-of-reach'), detail: z.string() }),
  z.object({ kind: z.literal('settings-only'), detail: z.string() }),
  z.object({ kind: z.literal('partly-reached'), detail: z.string() }),
  z.object({ kind: z.literal('side-effect'), detail: z.string() }),
  z.object({ kind: z.literal('set-time') }),
  z.object({ kind: z.literal('refused'), names: z.array(z.string()) }),
  z.object({ kind: z.literal('trade'), name: z.string(), goal: axis }),
]);
export type Caveat = z.infer<typeof caveatSchema>;

const triedSchema = z.object({
  name: z.string(),
  allocator: z.string().describe('The name of the same without a preset'),
  environment: variables,
  runs: z.number(),
  time: z
    .number()
    .describe("Over the baseline's. With a score or a rate, from that, and still under 1 if it is better"),
  memory: z
    .number()
    .describe("Over the baseline's: idle RSS with --idle, or else the peak of all processes together"),
  finalist: z.boolean().describe('Its figures are then from the confirming runs, and not from the search'),
  onFront: z.boolean().describe('No other is ahead of it in both'),
});
export type Tried = z.infer<typeof triedSchema>;

export const recommendationSchema = z.object({
  goal: z.enum(GOALS),
  outcome: z
    .enum(['change', 'keep', 'inconclusive'])
    .optional()
    .describe(
      'A gain is proven; or all were tried, and none gains more than `missedGain`; or neither is shown',
    ),
  change: z.boolean().describe('False if nothing was shown to beat the program as it is'),
  confirmed: z
    .boolean()
    .describe('False if it was interrupted first. The ratios are then from the search, and flatter the pick'),
  allocator: z.string(),
  candidate: z.string().describe('The name of its result, which includes its presets'),
  environment: variables.describe('All that must be set. Empty if there is no change'),
  ownLibrary: z
    .object({ path: z.string(), source: z.string() })
    .optional()
    .describe(
      "One in `environment` that is in heapbench's cache, and the C from which to build it elsewhere",
    ),
  debianPackage: z.string().optional().describe("The one that owns the allocator's library on this machine"),
  libraries: z.array(deployedLibrarySchema).optional().describe('The files that the change needs'),
  ratios: z
    .object({
      wall: ratioSchema.optional(),
      cpu: ratioSchema.optional(),
      peakRss: ratioSchema.optional(),
      peakTotal: ratioSchema.optional(),
      idleRss: ratioSchema.optional(),
      score: ratioSchema.optional(),
      rate: ratioSchema.optional(),
    })
    .describe('To the program as it is, from the confirming runs alone. Under 1 is less'),
  missedGain: z
    .object({ time: z.number().optional(), memory: z.number().optional() })
    .optional()
    .describe("For `keep`: the largest gain, as a fraction, that a finalist's interval allows"),
  unsettled: z
    .object({
      untried: z.array(z.string()),
      unproven: z
        .array(z.object({ name: z.string(), doubt: z.enum(['gain', 'loss']), axis: axis.optional() }))
        .describe(
          'The likeliest first. Either its gain is unproven, or it is proven and a loss is not ruled out',
        ),
      seconds: z.number().describe('The --time that should settle them'),
    })
    .optional()
    .describe('Candidates that might beat the answer'),
  memory: explanationSchema
    .optional()
    .describe('Of the program as it is, if there was time. It has sites only if it is growing'),
  caveats: z.array(caveatSchema),
  notInstalled: z.array(z.object({ name: z.string(), debianPackage: z.string() })),
  candidates: z.array(triedSchema).describe('All that ran the program properly, the baseline first'),
});
export type Recommendation = z.infer<typeof recommendationSchema>;
