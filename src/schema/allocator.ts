import { z } from 'zod';
import { contractSchema } from './contract.ts';

export const GUARD_LOCATIONS = ['none', 'before', 'after', 'both'] as const;

export const featuresSchema = z.object({
  threadSafe: z.boolean(),
  perThreadCache: z.boolean(),
  hugePageSupport: z.boolean(),
  guardPages: z.boolean(),
  guardLocation: z.enum(GUARD_LOCATIONS),
  canaries: z.boolean(),
  quarantine: z.boolean(),
  zeroOnFree: z.boolean(),
  minAlignment: z.number().describe('Claimed for every block; 0 for no claim'),
  maxAlignment: z.number().describe('0 for no claim'),
});
export type Features = z.infer<typeof featuresSchema>;

export const settingProofSchema = z.object({
  setting: z.string().describe('NAME=VALUE. A variable that holds a list has an entry for each item'),
  state: z
    .enum(['proven', 'unproven', 'ignored'])
    .describe('Proven: the allocator started with that value in force'),
  why: z.string().optional().describe('If it is ignored'),
});
export type SettingProof = z.infer<typeof settingProofSchema>;

export const allocatorSchema = z.object({
  name: z.string(),
  spec: z.string().optional().describe('What selects it with -a'),
  origin: z.enum(['built-in', 'system', 'installed', 'library', 'sources', 'javascript']).optional(),
  path: z.string().optional(),
  contentHash: z.string().optional().describe('SHA-256 of its sources or its library'),
  flags: z.array(z.string()).optional().describe('Given to its compiler'),
  environment: z
    .record(z.string(), z.string())
    .optional()
    .describe('Variables that may change how it behaves'),
  rejectedSettings: z.array(z.string()).optional().describe('The settings that it refused or ignored'),
  settings: z.array(settingProofSchema).optional().describe('Those from --env, the config file or a preset'),
  contract: contractSchema.optional().describe("What it is held to, where that isn't simply C"),
  remarks: z.array(z.string()).optional().describe('What was chosen or left out in building it'),
  assumptions: z
    .array(z.string())
    .optional()
    .describe('What heapbench could not prove, and any failure rests on'),
  description: z.string().optional(),
  author: z.string().optional(),
  version: z.string().optional(),
  functions: z.array(z.string()).optional(),
  features: featuresSchema.optional().describe('Absent if it could not be loaded'),
});
export type AllocatorEntry = z.infer<typeof allocatorSchema>;
