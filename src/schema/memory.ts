/** The five parts into which `run` and `explain` split resident memory. */
import { z } from 'zod';

const amount = z.number().nonnegative();

export const PARTS = ['live', 'overhead', 'pinned', 'retained', 'other'] as const;
export type Part = (typeof PARTS)[number];

export const partsSchema = z.object({
  totalBytes: amount.describe("Resident, without heapbench's own. The five parts add up to it"),
  liveBytes: amount.describe('Asked for and not freed'),
  overheadBytes: amount.describe('Rounding, headers, and gaps too small for any block'),
  pinnedBytes: amount.describe('Free, on resident pages that hold a live block'),
  retainedBytes: amount.describe('Resident pages of the heap that hold no live block'),
  otherBytes: amount.describe("Code, stacks, the allocator's own tables, and memory that is not from malloc"),
  roundingBytes: amount.optional().describe('The part of the overhead that is inside the blocks'),
  untouchedBytes: amount.optional().describe('Asked for and not freed, but not resident. It is in no part'),
  blocks: amount.optional().describe('How many are live'),
});
export type Parts = z.infer<typeof partsSchema>;

export const memorySchema = z.object({
  peak: partsSchema,
  last: partsSchema.describe(
    'At exit; for a server, at the end of --idle; for a workload, after its last call',
  ),
  diagnosis: z
    .enum([...PARTS, 'growing'])
    .describe(
      'The largest part of last; or growing, for a server whose live bytes keep rising with its load',
    ),
});
export type Memory = z.infer<typeof memorySchema>;
export type Diagnosis = Memory['diagnosis'];

export const pageMapSchema = z
  .object({
    pageBytes: amount,
    residentPages: amount,
    pagesPerCell: amount,
    cells: z
      .array(z.number().min(0).max(100))
      .describe('Percent of the bytes that are live, in address order'),
  })
  .describe('The resident pages that have held a block');
export type PageMap = z.infer<typeof pageMapSchema>;

export const bytesOf = (parts: Parts, part: Part): number => parts[`${part}Bytes`];

export const largestPart = (parts: Parts, among: readonly Part[] = PARTS): Part =>
  among.reduce((largest, part) => (bytesOf(parts, part) > bytesOf(parts, largest) ? part : largest));
