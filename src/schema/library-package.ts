import { z } from 'zod';

const packageSchema = z.discriminatedUnion('manager', [
  z.object({ manager: z.enum(['apt', 'dnf', 'pacman']), name: z.string() }),
  z.object({
    manager: z.literal('conda'),
    name: z.string(),
    version: z.string(),
    channel: z.string(),
    prefix: z.string().describe("The environment's folder"),
  }),
]);
export type LibraryPackage = z.infer<typeof packageSchema>;

export const deployedLibrarySchema = z.object({
  path: z.string(),
  package: packageSchema
    .optional()
    .describe('Absent if no package manager that heapbench knows owns the file'),
});
export type DeployedLibrary = z.infer<typeof deployedLibrarySchema>;
