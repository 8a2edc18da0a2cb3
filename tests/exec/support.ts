import { execPlan } from '../../src/exec/exec.ts';
import { noInput } from '../../src/exec/input.ts';
import { resolvePlugins } from '../../src/plugins/resolve.ts';
import { reportSchema } from '../../src/schema/report.ts';

/** The report of one round, and its results by allocator. */
export async function execOnce(choices, command, settings = {}) {
  const plan = { plugins: await resolvePlugins(choices), command, input: noInput, rounds: 1, ...settings };
  const report = reportSchema.parse(await execPlan(plan));
  return { report, ...Object.fromEntries(report.results.map((result) => [result.allocator, result])) };
}
