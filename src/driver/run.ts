import type { Case, Workload } from '../cases/case.ts';
import type { Plugin } from '../plugins/plugin.ts';
import type { Environment } from '../schema/environment.ts';
import { type CaseEntry, caseKey, type Report, type Result, SCHEMA_VERSION } from '../schema/report.ts';
import { shellCommand } from '../support/text.ts';
import { type Allocator, allocatorEntry, inspect, type LoadedAllocator } from './allocator.ts';
import { runAttack } from './attack.ts';
import { describeEnvironment } from './environment.ts';
import { unmetNeed } from './needs.ts';
import type { Outcome } from './outcome.ts';
import { runProbe } from './probe.ts';
import { Session, type Settings } from './session.ts';
import { settleAll } from './settle.ts';
import { runWorkloads, type WorkloadResults } from './workload.ts';

export interface SelectedCase {
  readonly suite: string;
  readonly definition: Case;
}

export interface Progress {
  /** From 0 to 1, by expected time. */
  readonly fraction: number;
  readonly label: string;
}

export interface Plan extends Settings {
  readonly plugins: readonly Plugin[];
  readonly cases: readonly SelectedCase[];
  /** Flags, beyond those for the settings, that a command needs to repeat one of the run's cases. */
  readonly repeatFlags?: readonly string[];
  readonly onProgress?: (progress: Progress) => void;
}

/** Roughly how many probes take as long as one measured workload. */
const WORKLOAD_WEIGHT = 20;
const BATCH = { trials: 16, workloads: 6 };

export const isMeasured = ({ definition }: SelectedCase): boolean =>
  definition.kind === 'workload' && !definition.checkOnly;
const isUserTrace = ({ definition }: SelectedCase): boolean => definition.flags?.includes('--trace') ?? false;
export const weightOf = (selected: SelectedCase): number => (isMeasured(selected) ? WORKLOAD_WEIGHT : 1);
export const isLoaded = (allocator: Allocator): allocator is LoadedAllocator => 'traits' in allocator;

export function caseEntry({ suite, definition: { id, summary, series } }: SelectedCase): CaseEntry {
  return { suite, case: id, summary, series };
}

export function repeatFlagsOf(plan: Settings & Pick<Plan, 'repeatFlags'>): string[] {
  const flag = (name: string, value: string | number | undefined): string[] =>
    value === undefined ? [] : [name, String(value)];
  return [
    ...flag('--profile', plan.profile),
    ...flag('--seed', plan.seed),
    ...flag('--timeout', plan.timeoutMs && plan.timeoutMs / 1000),
    ...flag('--budget', plan.budgetMs && plan.budgetMs / 1000),
    ...flag('--max-memory', plan.maxMemoryBytes),
    ...(plan.repeatFlags ?? []),
  ];
}

export function resultOf(
  plugin: Plugin,
  selected: SelectedCase,
  outcome: Outcome,
  repeatFlags: readonly string[] = [],
): Result {
  const { suite, definition } = selected;
  const result = { allocator: plugin.name, suite, case: definition.id, ...outcome };
  if (outcome.status === 'pass' || outcome.status === 'skip') return result;
  const selection = isUserTrace(selected) ? [] : ['-c', `${suite}/${definition.id}`];
  const words = [
    'heapbench',
    'run',
    '-a',
    plugin.spec,
    ...selection,
    ...(definition.flags ?? []),
    ...repeatFlags,
  ];
  return { ...result, repeat: shellCommand(words) };
}

/** Runs a probe or an attack, when the pool has room. */
export async function runRemoteCase(
  definition: Exclude<Case, Workload>,
  allocator: LoadedAllocator,
  session: Session,
): Promise<Outcome> {
  const reason = unmetNeed(definition.needs ?? [], allocator);
  if (reason) return { status: 'skip', message: reason };
  return session.pool(() =>
    definition.kind === 'probe'
      ? runProbe(definition, allocator, session)
      : runAttack(definition, allocator, session),
  );
}

/** Runs one probe or attack, or some workloads. */
async function runBatch(
  batch: readonly SelectedCase[],
  allocators: readonly LoadedAllocator[],
  session: Session,
  { timer }: Environment,
): Promise<WorkloadResults[]> {
  const definitions = batch.map(({ definition }) => definition);
  const remote = definitions.find((definition) => definition.kind !== 'workload');
  if (!remote) return runWorkloads(definitions as Workload[], allocators, session, timer.resolutionNs);
  return [
    {
      facts: undefined,
      outcomes: await settleAll(allocators.map((one) => runRemoteCase(remote, one, session))),
    },
  ];
}

/** Measured workloads, in batches with enough trials to fill the cores. A user's trace may be huge, and goes alone. */
function batchesOf(workloads: readonly SelectedCase[], allocators: number): SelectedCase[][] {
  const size = Math.min(BATCH.workloads, Math.ceil(BATCH.trials / allocators));
  const batches: SelectedCase[][] = [];
  for (const selected of workloads) {
    const last = batches.at(-1);
    if (last && last.length < size && !isUserTrace(selected)) last.push(selected);
    else batches.push([selected]);
  }
  return batches;
}

/** Runs every case on every allocator. If the plan's signal ends it early, the report has the cases that finished. */
export async function runPlan(plan: Plan): Promise<Report> {
  const startedAt = new Date();
  const session = new Session(plan);
  // The report needs its environment even if the run is interrupted at once.
  const environment = await describeEnvironment(new Session({ profile: plan.profile, seed: plan.seed }));
  const finished = new Map<SelectedCase, { entry: CaseEntry; results: Result[] }>();
  const total = plan.cases.reduce((sum, selected) => sum + weightOf(selected), 0);
  let done = 0;
  let allocators: readonly Allocator[] | undefined;

  const run = async (batch: readonly SelectedCase[], among: readonly Allocator[]): Promise<void> => {
    const [first] = batch as [SelectedCase];
    const label = caseKey(caseEntry(first));
    if (isMeasured(first)) plan.onProgress?.({ fraction: done / total, label });
    const loaded = among.filter(isLoaded);
    const found = await runBatch(batch, loaded, session, environment);
    batch.forEach((selected, index) => {
      const { facts, outcomes } = found[index] as WorkloadResults;
      const results = among.map((one) => {
        const outcome = isLoaded(one) ? (outcomes[loaded.indexOf(one)] as Outcome) : one.failure;
        return resultOf(one.plugin, selected, outcome, repeatFlagsOf(plan));
      });
      finished.set(selected, { entry: { ...caseEntry(selected), workload: facts }, results });
      done += weightOf(selected);
    });
    plan.onProgress?.({ fraction: done / total, label });
  };

  try {
    const inspected = await settleAll(
      plan.plugins.map((plugin) => session.pool(() => inspect(plugin, session))),
    );
    allocators = inspected;
    await settleAll(
      plan.cases.filter((selected) => !isMeasured(selected)).map((selected) => run([selected], inspected)),
    );
    for (const batch of batchesOf(plan.cases.filter(isMeasured), inspected.length))
      await run(batch, inspected);
  } catch (error) {
    if (!plan.signal?.aborted) throw error;
  }

  return {
    schemaVersion: SCHEMA_VERSION,
    complete: finished.size === plan.cases.length,
    startedAt: startedAt.toISOString(),
    durationMs: Date.now() - startedAt.getTime(),
    environment,
    allocators: (allocators ?? plan.plugins.map((plugin) => ({ plugin }))).map(allocatorEntry),
    cases: plan.cases.map((selected) => finished.get(selected)?.entry ?? caseEntry(selected)),
    results: plan.cases.flatMap((selected) => finished.get(selected)?.results ?? []),
  };
}
