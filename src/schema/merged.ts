import { z } from 'zod';
import { environmentSchema } from './environment.ts';

export const mergedSchema = z.object({
  parts: z.array(
    z.object({
      label: z.string().describe('Its place among the shards, or else its file name'),
      startedAt: z.string().describe('ISO 8601'),
      environment: environmentSchema,
    }),
  ),
  splitsCases: z
    .boolean()
    .describe(
      'Whether some case has results from more than one part, which were then not timed side by side',
    ),
  missingShards: z.array(z.number()).describe('Those that --allow-missing went without'),
});
export type Merged = z.infer<typeof mergedSchema>;
