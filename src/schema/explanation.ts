import { z } from 'zod';
import { memorySchema, pageMapSchema } from './memory.ts';

/** The suite of the one case that `heapbench explain` reports. Its summary is the command. */
export const EXPLAIN_SUITE = 'explain';

const amount = z.number().nonnegative();
const amounts = z.array(amount);

const frameSchema = z.object({
  function: z.string().optional().describe('Absent without symbols'),
  file: z.string().optional().describe('The name alone. Absent without debug information'),
  line: z.number().optional(),
  path: z.string().optional().describe('The file, as the compiler knew it'),
  library: z.string().describe('The path of the program or library'),
  offset: amount.describe('Of the call in that, as addr2line takes it'),
});
export type SiteFrame = z.infer<typeof frameSchema>;

const siteSchema = z.object({
  frames: z.array(frameSchema).describe('Innermost first, from the first that is no wrapper of malloc'),
  liveBytes: amount,
  growthBytes: z.number().describe('For a server: over one load, as the mean of the later ones'),
  pinnedBytes: amount.describe('A page that several sites pin is shared among them equally'),
  overheadBytes: amount,
  peakLiveBytes: amount.describe('The most that it had live in any reading'),
  blocks: amount,
});
export type Site = z.infer<typeof siteSchema>;

export const TRENDS = ['level', 'rising', 'unknown'] as const;
export type Trend = (typeof TRENDS)[number];

const seriesSchema = z.object({
  trend: z
    .enum(TRENDS)
    .describe('Unknown if it rose, and the loads were too few to tell whether it would stop'),
  bytes: amounts.describe('Before the load, and after each time that it was run'),
});
export type Series = z.infer<typeof seriesSchema>;

const giveBackSchema = z.object({
  state: z.enum(['tried', 'no-call', 'no-answer']),
  call: z.string().optional(),
  savedBytes: amount.optional(),
});
export type GiveBack = z.infer<typeof giveBackSchema>;

const keepApartSchema = z.object({
  state: z.enum(['tried', 'failed', 'not-tried']),
  sites: amount.describe('How many, from the one that pins the most'),
  savedBytes: amount.optional().describe('With nothing else changed'),
  savedWithGiveBackBytes: amount
    .optional()
    .describe('If the allocator is asked to give memory back in both runs. It is on top of what that saves'),
});
export type KeepApart = z.infer<typeof keepApartSchema>;

export const MAPPING_KINDS = ['anonymous', 'stacks', 'code', 'data', 'files', 'shared', 'unwatched'] as const;

const outsideSchema = z.object({
  kind: z.enum(MAPPING_KINDS),
  bytes: amount,
  name: z
    .string()
    .optional()
    .describe(
      'The largest file or program among them; for anonymous memory, the runtime that likely owns it',
    ),
});
export type Outside = z.infer<typeof outsideSchema>;

export const explanationSchema = memorySchema.extend({
  lastAt: z
    .enum(['exit', 'exec', 'idle', 'crash', 'interrupt', 'earlier'])
    .describe('When last was read. Earlier is the latest reading of a program that went without warning'),
  processes: amount.describe('In last'),
  supplier: z.string().optional().describe('The file whose malloc the largest process had'),
  serverFlags: z.array(z.string()).optional().describe('The flags that gave a server its load'),
  durationMs: amount.describe("Of the watched program, or of a server's first load"),
  sites: z.array(siteSchema).describe('The most to blame for the diagnosis first'),
  growth: z
    .object({ live: seriesSchema, other: seriesSchema })
    .optional()
    .describe('Servers only. The load is repeated while either rises'),
  giveBack: giveBackSchema.optional().describe('The allocator was asked to give free pages back'),
  keepApart: keepApartSchema
    .optional()
    .describe(
      'If much is pinned: a second run, with the blocks of the sites to blame in a region of their own',
    ),
  outside: z.array(outsideSchema).describe('What the other part of last is, the largest first'),
  outsideAtPeak: z.array(outsideSchema),
  timeline: z
    .object({
      ms: amounts.describe("From the program's start"),
      liveBytes: amounts,
      overheadBytes: amounts,
      pinnedBytes: amounts,
      retainedBytes: amounts,
      otherBytes: amounts,
      loadEndMs: amount.optional(),
    })
    .describe('Readings up to last, in lists of one length'),
  pageMap: pageMapSchema.optional().describe("Of the largest process's heap, in last"),
});
export type Explanation = z.infer<typeof explanationSchema>;
