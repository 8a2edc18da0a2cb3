import { loadProject, projectOf } from './config/load.ts';
import { type Choices, preparePlan } from './config/plan.ts';
import type { Config } from './config/schema.ts';
import { type Plan, runPlan } from './driver/run.ts';
import type { Settings } from './driver/session.ts';
import type { Report } from './schema/report.ts';

/** What the flags of `heapbench run` choose. */
export interface RunOptions extends Choices, Omit<Settings, 'wrap'>, Pick<Plan, 'onProgress'> {
  /** A config, or the path of one. By default, the current folder's `heapbench.config.*`, if there is one. */
  readonly config?: Config | string;
}

/**
 * Does what `heapbench run` does and gives the report. It prints nothing and saves nothing. An allocator's failure is
 * a result in the report; bad input rejects with an `InputError`.
 */
export async function run({ config, ...options }: RunOptions = {}): Promise<Report> {
  const project = typeof config === 'object' ? projectOf(config) : await loadProject(config);
  return runPlan({ ...options, ...(await preparePlan(options, project)) });
}
