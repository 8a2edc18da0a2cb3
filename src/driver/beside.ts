/** A run of one allocator also measures the C library's, which is kept out of the results. */
import { resolvePlugin } from '../plugins/resolve.ts';
import { DEFAULT_REFERENCE } from '../schema/reference.ts';
import { caseKey, type Report, type Result } from '../schema/report.ts';
import { inverseOf, summarizeRatios } from '../stats/ratio.ts';
import { type Plan, runPlan } from './run.ts';

/** The run's own allocator stays the one that its results' ratios are to. */
function setApart({ allocators, results, ...rest }: Report): Report {
  const isBeside = ({ allocator }: Result): boolean => allocator === DEFAULT_REFERENCE;
  const own = new Map(results.filter((one) => !isBeside(one)).map((one) => [caseKey(one), one]));
  const toOwn = (result: Result): Result => {
    const { allocator: speedRatioTo, metrics } = own.get(caseKey(result)) ?? {};
    if (!result.metrics) return result;
    const measured = metrics?.speedRatioTo === DEFAULT_REFERENCE ? metrics.speedRatio : undefined;
    const speedRatio = isBeside(result)
      ? measured && inverseOf(measured)
      : summarizeRatios((metrics?.opsPerSecRounds ?? []).map(() => 1));
    return { ...result, metrics: { ...result.metrics, speedRatio, speedRatioTo } };
  };
  const [allocator, beside] = [allocators[1], results.filter(isBeside).map(toOwn)];
  return {
    ...rest,
    allocators: allocators.slice(0, 1),
    results: [...own.values()].map(toOwn),
    beside: allocator && beside.length > 0 ? { allocator, results: beside } : undefined,
  };
}

export async function runWithBeside(plan: Plan): Promise<Report> {
  const [only, another] = plan.plugins;
  if (!only || another || only.name === DEFAULT_REFERENCE) return runPlan(plan);
  const beside = { ...(await resolvePlugin(DEFAULT_REFERENCE)), isBeside: true };
  return setApart(await runPlan({ ...plan, plugins: [only, beside] }));
}
