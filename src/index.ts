/** The package's API. Each export is documented where it is declared. */
export { type ExplainOptions, explain, type RunOptions, run, type TuneOptions, tune } from './api.ts';
export {
  attack,
  type ProbeContext,
  probe,
  type UserCase as Case,
  type WorkloadContext,
  workload,
} from './cases/case.ts';
export { type Config, defineConfig } from './config/schema.ts';
export { readReport } from './report/read.ts';
export {
  type Allocator,
  type AllocatorMemory,
  defineAllocator,
  type Offset,
} from './runner/js/define-allocator.ts';
export type { Address, Heap } from './runner/probes/heap.ts';
export type { Explanation } from './schema/explanation.ts';
export type { Memory } from './schema/memory.ts';
export type { Metrics } from './schema/metrics.ts';
export type { Recommendation } from './schema/recommendation.ts';
export type { Report, Result, Status, Verdict } from './schema/report.ts';
export { InputError } from './support/errors.ts';
export type { Random } from './support/random.ts';
export type { Block, TapeThread } from './tape/builder.ts';
