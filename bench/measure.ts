import { type Case, workload } from '../src/cases/case.ts';
import { runPlan } from '../src/driver/run.ts';
import type { Settings } from '../src/driver/session.ts';
import { resolvePlugins } from '../src/plugins/resolve.ts';
import type { Metrics } from '../src/schema/metrics.ts';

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

export const churn64 = (calls: number): Case =>
  workload({
    id: 'churn-64b',
    summary: '64 B churn',
    build(main) {
      for (let done = 0; done < calls; done += 2) main.free(main.malloc(64));
    },
  });
