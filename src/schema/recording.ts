import { z } from 'zod';

export const programTimeSchema = z
  .object({
    wallMs: z.number().positive(),
    cpuMs: z.number().nonnegative().optional().describe('Absent if the process did not exit normally'),
  })
  .describe("How long the recorded process ran, less the recorder's cost");
export type ProgramTime = z.infer<typeof programTimeSchema>;

export const recordingSchema = z
  .object({
    program: z.string().optional(),
    command: z.string().optional().describe('Quoted for a shell'),
    serving: z
      .string()
      .optional()
      .describe('For a server: the flags for its load, `--` and its command, quoted'),
    time: programTimeSchema.optional(),
    parallel: z
      .boolean()
      .describe('Its threads share the calls or the work, so a replay cannot estimate its time'),
    allocationShare: z
      .number()
      .nonnegative()
      .optional()
      .describe("The replay's time under system, less the floor's, over the program's time"),
  })
  .describe('The program behind a trace from --trace');
export type Recording = z.infer<typeof recordingSchema>;
