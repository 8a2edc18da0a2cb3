import { z } from 'zod';
import type { UserCase } from '../cases/case.ts';
import { TUNABLES } from '../plugins/settings/catalogue.ts';
import { thresholdsSchema } from '../schema/gate-report.ts';
import { namedAllocatorSchema } from '../schema/named-allocator.ts';
import { NEEDS } from '../schema/reasons.ts';

export const CONFIG_VERSION = 1;

const name = z
  .string()
  .regex(/^\w[\w.+-]{0,59}$/, 'Use up to 60 letters, digits, dots, dashes and underscores');
const aFunction = z.custom((value) => typeof value === 'function', 'Expected a function');
const caseInfo = {
  id: name,
  summary: z.string(),
  needs: z.array(z.enum(NEEDS)).optional(),
};
const caseShape = z.discriminatedUnion(
  'kind',
  [
    z.looseObject({ ...caseInfo, kind: z.literal('workload'), build: aFunction }),
    z.looseObject({ ...caseInfo, kind: z.literal(['probe', 'attack']), run: aFunction }),
  ],
  'Make a case with workload(), probe() or attack()',
);

/** Checked by its shape, and typed as what it is. */
const caseSchema = z.custom<UserCase>().superRefine((value, context) => {
  for (const { path, message } of caseShape.safeParse(value).error?.issues ?? []) {
    context.addIssue({ code: 'custom', path, message });
  }
});

export const configSchema = z.strictObject({
  /** The format's version. Files without one are version 1. */
  version: z.literal(CONFIG_VERSION, `This heapbench reads version ${CONFIG_VERSION}; upgrade it`).optional(),
  /** Allocators that `-a` takes by name, and that a run without `-a` includes. */
  allocators: z.record(name, namedAllocatorSchema).default({}),
  /** More settings for `tune` to try. */
  presets: z
    .record(
      name,
      z.strictObject({
        allocator: z.enum(TUNABLES.map((tunable) => tunable.name)),
        environment: namedAllocatorSchema.shape.environment
          .unwrap()
          .refine((variables) => !('LD_PRELOAD' in variables), 'Must not set LD_PRELOAD'),
      }),
    )
    .default({}),
  /** What `gate` and `run --baseline` call a regression. */
  thresholds: z.strictObject(thresholdsSchema.shape).prefault({}),
  /** Your own cases, which make up the suite `custom`. */
  cases: z.array(caseSchema).default([]),
});

/** What `heapbench.config.ts` exports. */
export type Config = z.input<typeof configSchema>;

/** Gives a config its type. It is checked when it is loaded. */
export const defineConfig = (config: Config): Config => config;
