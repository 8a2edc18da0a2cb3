import { loadProject, type Project, projectOf } from './config/load.ts';
import { type Choices, preparePlan } from './config/plan.ts';
import type { Config } from './config/schema.ts';
import { type Plan, runPlan } from './driver/run.ts';
import type { Settings } from './driver/session.ts';
import { noInput } from './exec/input.ts';
import { requireWholeRuns } from './exec/server/settings.ts';
import { type ExplainPlan, explainPlan } from './explain/explain.ts';
import { resolvePlugins } from './plugins/resolve.ts';
import { requireNative } from './preload/preload.ts';
import type { Report } from './schema/report.ts';
import { requireLinux } from './support/platform.ts';
import { pluginsToTune } from './tune/options.ts';
import { type TunePlan, tunePlan } from './tune/tune.ts';

/** What the flags of `heapbench run` choose. */
export interface RunOptions extends Choices, Omit<Settings, 'wrap'>, Pick<Plan, 'onProgress'> {
  /** A config, or the path of one. By default, the current folder's `heapbench.config.*`, if there is one. */
  readonly config?: Config | string;
}

const projectFrom = async (config: RunOptions['config']): Promise<Project> =>
  typeof config === 'object' ? projectOf(config) : loadProject(config);

/**
 * Does what `heapbench run` does and gives the report. It prints nothing and saves nothing. An allocator's failure is
 * a result in the report; bad input rejects with an `InputError`.
 */
export async function run({ config, ...options }: RunOptions = {}): Promise<Report> {
  return runPlan({ ...options, ...(await preparePlan(options, await projectFrom(config))) });
}

/** What the flags of `heapbench tune` choose. */
export interface TuneOptions
  extends Pick<
      RunOptions,
      'allocators' | 'config' | 'seed' | 'timeoutMs' | 'maxMemoryBytes' | 'signal' | 'onProgress'
    >,
    Pick<TunePlan, 'command' | 'goal' | 'timeMs' | 'sliced' | 'server'> {}

/** Does what `heapbench tune` does, with an empty stdin, and gives the report. The answer is its `recommendation`. */
export async function tune({ config, allocators = [], ...options }: TuneOptions): Promise<Report> {
  requireLinux();
  requireWholeRuns(options.server, options.sliced);
  const { named, presets } = await projectFrom(config);
  return tunePlan({ ...options, presets, input: noInput, plugins: await pluginsToTune(allocators, named) });
}

/** What the flags of `heapbench explain` choose. */
export interface ExplainOptions
  extends Pick<
      RunOptions,
      'allocators' | 'config' | 'timeoutMs' | 'maxMemoryBytes' | 'signal' | 'onProgress'
    >,
    Pick<ExplainPlan, 'command' | 'server' | 'once'> {}

/** Does what `heapbench explain` does, with an empty stdin, and gives the report. The answer is each result's `memory`. */
export async function explain({ config, allocators = [], ...options }: ExplainOptions): Promise<Report> {
  requireLinux();
  const { named } = await projectFrom(config);
  const plugins = await resolvePlugins(allocators.length ? allocators : ['system'], { named });
  plugins.forEach(requireNative);
  return explainPlan({ ...options, plugins, input: noInput });
}
