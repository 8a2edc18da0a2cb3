import { z } from 'zod';
import { MiB } from '../support/units.ts';

const percent = z.number().positive().finite();
const floor = z.number().nonnegative().finite();

export const thresholdsSchema = z.object({
  throughputPercent: percent.lt(100).default(5).describe('The loss of throughput that is a regression'),
  latencyPercent: percent.default(50).describe('The growth of p99 or p99.9 latency that is a regression'),
  latencyFloorNs: floor.default(100).describe('Latency must also grow by this much'),
  rssPercent: percent.default(10).describe('The growth of peak or final RSS that is a regression'),
  rssFloorBytes: floor.default(2 * MiB).describe('RSS must also grow by this much'),
  utilizationPercent: percent.lt(100).default(2).describe('The loss of utilisation that is a regression'),
});
export type Thresholds = z.infer<typeof thresholdsSchema>;

/** Named after the fields of a result. The first two have words for values, and the rest numbers. */
export const GATE_METRICS = [
  'status',
  'verdict',
  'opsPerSec',
  'latencyNs.p99',
  'latencyNs.p999',
  'rssBytes.peak',
  'rssBytes.final',
  'utilization',
] as const;
export type GateMetric = (typeof GATE_METRICS)[number];

/** From the most pressing to the least. Only `regression` fails a gate. */
export const CHANGE_VERDICTS = [
  'regression',
  'inconclusive',
  'already-failing',
  'not-compared',
  'improvement',
  'unchanged',
] as const;
export type ChangeVerdict = (typeof CHANGE_VERDICTS)[number];

const value = z.union([z.number(), z.string()]).optional();

export const changeSchema = z.object({
  allocator: z.string().describe('The allocator on the head side'),
  suite: z.string(),
  case: z.string(),
  metric: z.enum(GATE_METRICS),
  verdict: z.enum(CHANGE_VERDICTS),
  base: value.describe("In the metric's unit. Absent if the base has no such result"),
  head: value.describe("In the metric's unit. Absent if the head has no such result"),
  change: z
    .number()
    .optional()
    .describe(
      'Head over base, less 1: -0.1 is 10% lower. It is estimated from pairs, or relative to the reference, so it need not equal the ratio of the two values',
    ),
  interval: z
    .object({ low: z.number(), high: z.number(), confidence: z.number().min(0).max(1) })
    .optional()
    .describe('Holds the true change with the stated probability'),
  rounds: z.number().optional().describe('How many times the head was measured for this'),
  differentWorkload: z.boolean().optional().describe('Not compared, as the sides played different tapes'),
  message: z.string().optional(),
});
export type Change = z.infer<typeof changeSchema>;

const sideSchema = z.object({
  label: z.string().describe('As the user gave it: a SPEC, a path or a git ref'),
  source: z.enum(['measured', 'report']),
  commit: z.string().optional().describe('If it was built from git'),
});
export type GateSide = z.infer<typeof sideSchema>;

export const gateSchema = z.object({
  mode: z
    .enum(['paired', 'saved'])
    .describe('Both sides measured together in pairs, or at least one read from a saved report'),
  base: sideSchema,
  head: sideSchema,
  reference: z.string().optional().describe('In saved mode, the allocator that timings are relative to'),
  thresholds: thresholdsSchema,
  verdict: z
    .enum(['regression', 'inconclusive', 'pass'])
    .describe('The most pressing verdict among the changes. Only a regression exits 1'),
  environmentDifferences: z.array(z.object({ what: z.string(), base: z.string(), head: z.string() })),
  notes: z.array(z.string()).describe('What to know when reading the changes'),
  changes: z.array(changeSchema).describe('Every comparison, unchanged ones too, in the order of the cases'),
});
export type Gate = z.infer<typeof gateSchema>;

export function gateVerdict(changes: readonly Change[]): Gate['verdict'] {
  const has = (wanted: ChangeVerdict): boolean => changes.some(({ verdict }) => verdict === wanted);
  return has('regression') ? 'regression' : has('inconclusive') ? 'inconclusive' : 'pass';
}
