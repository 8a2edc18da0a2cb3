/** Takes allocators through cases. */

import type { Workload } from '../cases/case.ts';
import type { Report } from '../schema/report.ts';
import { sum } from '../stats/ratio.ts';
import { awaitAll } from '../support/promises.ts';
import { isLoaded } from './allocator.ts';
import { runCase } from './cases/one-case.ts';
import { isMeasured, keyOf, type SelectedCase, weightOf } from './cases/selected.ts';
import { beginWorkloads, finishWorkloads } from './cases/workload.ts';
import { type Comparison, type ComparisonPlan, compare } from './compare.ts';
import { withConfirmedLines } from './results/lines.ts';
import { type CaseOutcomes, caseSubject, known } from './results/subject.ts';
import type { Benchmark } from './sampling/benchmark.ts';
import { timeEarnedBy } from './sampling/effort.ts';
import { type RoundsProgress, runLaterRounds } from './sampling/rounds.ts';
import type { Session } from './session.ts';

export interface Plan extends ComparisonPlan {
  readonly cases: readonly SelectedCase[];
}

/** How a command measures cases. */
export interface Method {
  /** How many measured workloads go together. */
  readonly batchSize: number;
  /** `batch` is some measured workloads, with the machine to themselves, or one other case, beside others of its like. */
  measure(batch: readonly SelectedCase[], comparison: Comparison): Promise<CaseOutcomes[]>;
  /** More measuring once every case has had some, and its share of the time. */
  readonly afterwards?: { readonly share: number; measure(comparison: Comparison): Promise<void> };
}

const BATCH = { measurements: 48, workloads: 6 };
/** For showing progress: the later rounds' share of a workload's time. */
const LATER_SHARE = 0.5;

/** Whether its later rounds can be spread over the run. A user's trace may be too large to keep for so long. */
const canWait = (selected: SelectedCase): boolean => isMeasured(selected) && !selected.definition.userTrace;

/** A user's trace may be huge, and starts a batch of its own. */
function batchesOf(workloads: readonly SelectedCase[], size: number): SelectedCase[][] {
  const batches: SelectedCase[][] = [];
  for (const selected of workloads) {
    const last = batches.at(-1);
    if (last && last.length < size && !selected.definition.userTrace) last.push(selected);
    else batches.push([selected]);
  }
  return batches;
}

export function compareCases(plan: Plan, { batchSize, measure, afterwards }: Method): Promise<Report> {
  const { cases, onProgress } = plan;
  const share = 1 - (afterwards?.share ?? 0);
  let done = 0;
  return compare(plan, cases.map(caseSubject), async (comparison) => {
    const run = async (batch: readonly SelectedCase[]): Promise<void> => {
      const [first] = batch as [SelectedCase];
      const tell = (): void =>
        onProgress?.({ fraction: (share * done) / weightOf(cases), label: keyOf(first) });
      if (isMeasured(first)) tell();
      const found = await measure(batch, comparison);
      for (const [index, selected] of batch.entries())
        comparison.record(cases.indexOf(selected), found[index] as CaseOutcomes);
      done += weightOf(batch);
      tell();
    };
    await awaitAll(cases.filter((selected) => !isMeasured(selected)).map((selected) => run([selected])));
    for (const batch of batchesOf(cases.filter(isMeasured), batchSize)) await run(batch);
    await afterwards?.measure(comparison);
  });
}

/** Workloads whose later rounds can wait are added to `unfinished`. */
async function measureBatch(
  batch: readonly SelectedCase[],
  { allocators: all, session, resolutionNs }: Comparison,
  unfinished: Benchmark[],
): Promise<CaseOutcomes[]> {
  const definitions = batch.map(({ definition }) => definition);
  const givesFigures = batch.some(
    (selected) => isMeasured(selected) || selected.definition.kind === 'attack',
  );
  const allocators = all.filter(({ plugin }) => givesFigures || !plugin.isBeside);
  const remote = definitions.find(({ kind }) => kind !== 'workload');
  if (remote)
    return [known(await awaitAll(allocators.map((one) => runCase(remote, one, session, resolutionNs))))];
  const loaded = allocators.filter(isLoaded);
  const begun = await beginWorkloads(definitions as Workload[], loaded, session, resolutionNs);
  const waits = batch.every(canWait);
  if (waits) unfinished.push(...begun);
  const found = waits
    ? begun.map((benchmark) => ({ facts: () => benchmark.facts(), outcomes: () => benchmark.outcomes() }))
    : await finishWorkloads(begun, session);
  return found.map(({ facts, outcomes }) => ({
    facts,
    outcomes() {
      const own = outcomes();
      return allocators.map((one) => (isLoaded(one) ? own[loaded.indexOf(one)] : one.failure));
    },
  }));
}

/** `heapbench run`: every case on every allocator, in batches with enough measurements to fill the cores. */
export async function runPlan(plan: Plan): Promise<Report> {
  const batchSize = Math.min(BATCH.workloads, Math.ceil(BATCH.measurements / plan.plugins.length));
  const unfinished: Benchmark[] = [];
  const share = (LATER_SHARE * weightOf(plan.cases.filter(canWait))) / weightOf(plan.cases);
  const tell = ({ fraction, benchmark }: RoundsProgress): void =>
    plan.onProgress?.({
      fraction: 1 - share * (1 - fraction),
      label: `round ${benchmark.rounds + 1} of ${benchmark.tapes.workload.id}`,
    });
  const startMs = performance.now();
  const timeLeftMs = ({ profile }: Session): number => {
    const spentMs = performance.now() - startMs;
    return Math.max(
      profile.time.leastForRoundsMs,
      sum(unfinished.map((one) => timeEarnedBy(one, profile))) - spentMs,
    );
  };
  try {
    const report = await compareCases(plan, {
      batchSize,
      measure: (batch, comparison) => measureBatch(batch, comparison, unfinished),
      afterwards: {
        share,
        measure: ({ session }) => runLaterRounds(unfinished, session, timeLeftMs(session), tell),
      },
    });
    return await withConfirmedLines(report, plan);
  } finally {
    for (const benchmark of unfinished) benchmark.close();
  }
}
