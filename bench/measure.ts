import { type Case, workload } from '../src/cases/case.ts';
import { runPlan } from '../src/driver/run.ts';
import type { Settings } from '../src/driver/session.ts';
import { type ExecPlan, execPlan } from '../src/exec/exec.ts';
import { noInput } from '../src/exec/input.ts';
import { resolvePlugins } from '../src/plugins/resolve.ts';
import type { AllocatorChoice } from '../src/plugins/spec/choice.ts';
import type { Metrics, Ratio } from '../src/schema/metrics.ts';
import type { ProgramMetrics } from '../src/schema/program-run.ts';

/** The figures that `heapbench run` reports for each allocator on one workload. */
export async function measure(
  specs: readonly string[],
  definition: Case,
  settings: Settings = {},
): Promise<Metrics[]> {
  const plugins = await resolvePlugins(specs);
  const { results } = await runPlan({ ...settings, plugins, cases: [{ suite: 'bench', definition }] });
  return results.map(({ allocator, status, message, metrics }) => {
    if (status !== 'pass' || !metrics)
      throw new Error(`${allocator} on ${definition.id}: ${status}: ${message}`);
    return metrics;
  });
}

type ExecSettings = Omit<ExecPlan, 'plugins' | 'command' | 'input'>;

/** The figures that `heapbench exec` reports for a command, by allocator. */
export async function measureProgram(
  specs: readonly AllocatorChoice[],
  command: readonly string[],
  settings: ExecSettings = {},
): Promise<Map<string, ProgramMetrics>> {
  const plugins = await resolvePlugins(specs);
  const { results } = await execPlan({ ...settings, plugins, command, input: noInput });
  return new Map(
    results.map(({ allocator, status, message, program }) => {
      if (!program) throw new Error(`${allocator} on ${command[0]}: ${status}: ${message}`);
      return [allocator, program];
    }),
  );
}

/** Each allocator's wall time over that of `system`, from `exec --sliced`. Under 1 is faster. */
export async function slicedRatios(
  specs: readonly string[],
  command: readonly string[],
  settings: ExecSettings = {},
): Promise<Map<string, Ratio>> {
  const measured = await measureProgram(['system', ...specs], command, { ...settings, sliced: true });
  return new Map(
    [...measured].map(([allocator, { timing, wallRatio }]) => {
      if (timing !== 'sliced' || !wallRatio) throw new Error(`${command[0]} could not be timed in turns`);
      return [allocator, wallRatio];
    }),
  );
}

export const churn64 = (calls: number): Case =>
  workload({
    id: 'churn-64b',
    summary: '64 B churn',
    build(main) {
      for (let done = 0; done < calls; done += 2) main.free(main.malloc(64));
    },
  });
