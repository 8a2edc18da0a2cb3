/** The gate between two allocators that are both measured now. */

import type { Case } from '../../cases/case.ts';
import { isLoaded } from '../../driver/allocator.ts';
import { runCase } from '../../driver/cases/one-case.ts';
import { isMeasured, type SelectedCase } from '../../driver/cases/selected.ts';
import { WorkloadTapes } from '../../driver/cases/tapes.ts';
import type { Comparison } from '../../driver/compare.ts';
import type { Outcome } from '../../driver/results/outcome.ts';
import { type CaseOutcomes, known } from '../../driver/results/subject.ts';
import { compareCases, type Plan } from '../../driver/run.ts';
import { Benchmark } from '../../driver/sampling/benchmark.ts';
import type { Plugin } from '../../runner/plugin.ts';
import type { Report, Shard } from '../../schema/report.ts';
import { FIGURES } from '../figures.ts';
import { type Pair, pairFrom, together } from '../pair.ts';
import { type GateOptions, gateSection } from '../section.ts';
import { type CaseChange, compareOutcomes, confirmOutcomes, type StatusRules } from '../status.ts';
import { allowanceFor, type OpenComparisons, sampleOpenComparisons } from './schedule.ts';
import { type GateRules, WorkloadPair } from './workload-pair.ts';

export interface PairedPlan extends Omit<Plan, 'plugins'>, GateOptions {
  readonly plugins: Pair<Plugin>;
  readonly shard?: Shard;
  /** How long to go on taking pairs where the answer is in doubt. By default it follows from the number of cases. */
  readonly extraMs?: number;
}

/** A case that both sides have been through. */
export interface JudgedCase extends CaseOutcomes {
  readonly hasRegression: boolean;
  /** `stopped` says why sampling ended, should an answer still be open. */
  changes(stopped: string): CaseChange[];
}

/** The share of the progress bar for the pairs after the opening ones. */
const LATER_SHARE = 0.4;

/** For a case with no figures to compare: a probe, an attack, or any case if a side fails as it loads. */
async function judgeStatus(
  definition: Case,
  { allocators, session, resolutionNs }: Comparison,
  rules: StatusRules,
): Promise<JudgedCase> {
  const run = (): Promise<Pair<Outcome>> =>
    together((side) => runCase(definition, pairFrom(allocators)[side], session, resolutionNs));
  const first = await run();
  const change = allocators.every(isLoaded)
    ? await confirmOutcomes(first, run, rules)
    : compareOutcomes(first, rules.strict);
  return {
    ...known([first.base, first.head]),
    hasRegression: change.verdict === 'regression',
    changes: () => [change],
  };
}

export async function gatePair(plan: PairedPlan): Promise<Report> {
  const workloads = plan.cases.filter(isMeasured).length;
  const judged = new Map<SelectedCase, JudgedCase>();
  const doubts: OpenComparisons[] = [];
  const open = new Set<Benchmark>();
  let stopped = 'the gate was interrupted';
  const rules: GateRules = {
    thresholds: plan.thresholds,
    strict: plan.strict,
    figureCount: FIGURES.length * workloads * (plan.shard?.count ?? 1),
    isFailing: () => [...judged.values()].some(({ hasRegression }) => hasRegression),
  };

  const judge = async ({ definition }: SelectedCase, comparison: Comparison): Promise<JudgedCase> => {
    const { allocators, session, resolutionNs } = comparison;
    if (definition.kind !== 'workload' || !allocators.every(isLoaded))
      return judgeStatus(definition, comparison, rules);
    const benchmark = new Benchmark(
      await WorkloadTapes.open(definition, session, allocators),
      allocators,
      session,
      resolutionNs,
    );
    open.add(benchmark);
    const pair = new WorkloadPair(benchmark, session, rules);
    await pair.begin();
    if (pair.isOpen) doubts.push(...pair.doubts);
    else if (open.delete(benchmark)) benchmark.close();
    return pair;
  };
  const takeMorePairs = async ({ session: { profile } }: Comparison): Promise<void> => {
    stopped = await sampleOpenComparisons(
      doubts,
      allowanceFor(workloads, profile.scale * profile.patience, plan.extraMs),
      {
        isFailing: rules.isFailing,
        onSample: (share) =>
          plan.onProgress?.({ fraction: 1 - LATER_SHARE * (1 - share), label: 'more pairs where in doubt' }),
      },
    );
  };
  const report = await compareCases(
    { ...plan, plugins: [plan.plugins.base, plan.plugins.head] },
    {
      batchSize: 1,
      async measure(batch, comparison) {
        for (const selected of batch) judged.set(selected, await judge(selected, comparison));
        return batch.map((selected) => judged.get(selected) as JudgedCase);
      },
      afterwards: { share: LATER_SHARE, measure: takeMorePairs },
    },
  ).finally(() => {
    for (const benchmark of open) benchmark.close();
  });

  const changes = plan.cases.flatMap((selected) => {
    const label = { allocator: plan.plugins.head.name, suite: selected.suite, case: selected.definition.id };
    return (judged.get(selected)?.changes(stopped) ?? []).map((change) => ({ ...label, ...change }));
  });
  return {
    ...report,
    shard: plan.shard,
    gate: gateSection(plan, { mode: 'paired', changes, complete: report.complete }),
  };
}
