import type { Case, Workload } from '../cases/case.ts';
import type { Plugin } from '../plugins/plugin.ts';
import type { Environment } from '../schema/environment.ts';
import { type CaseEntry, type Report, type Result, SCHEMA_VERSION } from '../schema/report.ts';
import { shellCommand } from '../support/text.ts';
import { type Allocator, allocatorEntry, inspect, type LoadedAllocator } from './allocator.ts';
import { runAttack } from './attack.ts';
import { describeEnvironment } from './environment.ts';
import { unmetNeed } from './needs.ts';
import type { Outcome } from './outcome.ts';
import { runProbe } from './probe.ts';
import { Session, type Settings } from './session.ts';
import { settleAll } from './settle.ts';
import { runWorkload } from './workload.ts';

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

export const isMeasured = ({ definition }: SelectedCase): boolean =>
  definition.kind === 'workload' && !definition.checkOnly;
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
  { suite, definition }: SelectedCase,
  outcome: Outcome,
  repeatFlags: readonly string[] = [],
): Result {
  const result = { allocator: plugin.name, suite, case: definition.id, ...outcome };
  if (outcome.status === 'pass' || outcome.status === 'skip') return result;
  const selection = definition.flags?.includes('--trace') ? [] : ['-c', `${suite}/${definition.id}`];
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

async function runCase(
  selected: SelectedCase,
  allocators: readonly Allocator[],
  session: Session,
  { timer }: Environment,
): Promise<{ entry: CaseEntry; outcomes: Outcome[] }> {
  const { definition } = selected;
  const loaded = allocators.filter(isLoaded);
  const { facts, outcomes } =
    definition.kind === 'workload'
      ? await runWorkload(definition, loaded, session, timer.resolutionNs)
      : {
          facts: undefined,
          outcomes: await settleAll(loaded.map((one) => runRemoteCase(definition, one, session))),
        };
  return {
    entry: { ...caseEntry(selected), workload: facts },
    outcomes: allocators.map((one) =>
      isLoaded(one) ? (outcomes[loaded.indexOf(one)] as Outcome) : one.failure,
    ),
  };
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

  const run = async (selected: SelectedCase, among: readonly Allocator[]): Promise<void> => {
    const label = `${selected.suite}/${selected.definition.id}`;
    if (isMeasured(selected)) plan.onProgress?.({ fraction: done / total, label });
    const { entry, outcomes } = await runCase(selected, among, session, environment);
    const results = among.map(({ plugin }, i) =>
      resultOf(plugin, selected, outcomes[i] as Outcome, repeatFlagsOf(plan)),
    );
    finished.set(selected, { entry, results });
    done += weightOf(selected);
    plan.onProgress?.({ fraction: done / total, label });
  };

  try {
    const inspected = await settleAll(
      plan.plugins.map((plugin) => session.pool(() => inspect(plugin, session))),
    );
    allocators = inspected;
    await settleAll(
      plan.cases.filter((selected) => !isMeasured(selected)).map((selected) => run(selected, inspected)),
    );
    for (const selected of plan.cases.filter(isMeasured)) await run(selected, inspected);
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
