/** The gate between two allocators that are both measured now. */
import type { Case } from '../cases/case.ts';
import { type Allocator, allocatorEntry, inspect } from '../driver/allocator.ts';
import { describeEnvironment } from '../driver/environment.ts';
import type { Outcome } from '../driver/outcome.ts';
import {
  caseEntry,
  isLoaded,
  isMeasured,
  type Plan,
  repeatFlagsOf,
  resultOf,
  runRemoteCase,
  type SelectedCase,
  weightOf,
} from '../driver/run.ts';
import { keyOf } from '../driver/select.ts';
import { Session } from '../driver/session.ts';
import { settleAll } from '../driver/settle.ts';
import { runWorkload } from '../driver/workload.ts';
import type { Plugin } from '../plugins/plugin.ts';
import { type CaseEntry, type Report, SCHEMA_VERSION, type Shard } from '../schema/report.ts';
import type { Finding } from './comparison.ts';
import { type Arena, Contest } from './contest.ts';
import { FIGURES } from './figures.ts';
import { type Pair, pairOf, SIDES, together } from './pair.ts';
import { allowanceFor, settleQuestions } from './schedule.ts';
import { type GateOptions, gateSection } from './section.ts';
import { compareOutcomes, confirmOutcomes } from './status.ts';

export interface PairedPlan extends Omit<Plan, 'plugins'>, GateOptions {
  readonly plugins: Pair<Plugin>;
  readonly shard?: Shard;
  /** How long to go on taking pairs where the answer is in doubt. By default it follows from the number of cases. */
  readonly extraMs?: number;
}

/** A case that both sides have been through. */
interface Judged {
  readonly facts?: CaseEntry['workload'];
  readonly hasRegression: boolean;
  outcomes(): Pair<Outcome>;
  findings(stopped: string): Finding[];
}

/** The opening pass's share of the progress bar. */
const OPENING_SHARE = 0.6;

async function runAlone(definition: Case, allocator: Allocator, arena: Arena): Promise<Outcome> {
  if (!isLoaded(allocator)) return allocator.failure;
  if (definition.kind !== 'workload') return runRemoteCase(definition, allocator, arena.session);
  const { outcomes } = await runWorkload(definition, [allocator], arena.session, arena.resolutionNs);
  return outcomes[0] as Outcome;
}

/** For a case with no figures to compare: a probe, an attack, or any case if a side fails as it loads. */
async function judgeStatus(definition: Case, allocators: Pair<Allocator>, arena: Arena): Promise<Judged> {
  const run = (): Promise<Pair<Outcome>> => together((side) => runAlone(definition, allocators[side], arena));
  const first = await run();
  const loads = SIDES.every((side) => isLoaded(allocators[side]));
  const finding = loads ? await confirmOutcomes(first, run, arena) : compareOutcomes(first, arena.strict);
  return {
    hasRegression: finding.verdict === 'regression',
    outcomes: () => first,
    findings: () => [finding],
  };
}

/** A failure to load is the result of every case, so it must not be a hiccup. */
async function load(plugin: Plugin, session: Session): Promise<Allocator> {
  const allocator = await inspect(plugin, session);
  return isLoaded(allocator) ? allocator : inspect(plugin, session);
}

/** If the plan's signal ends it early, the report has the cases that were reached. */
export async function gatePair(plan: PairedPlan): Promise<Report> {
  const startedAt = new Date();
  const session = new Session(plan);
  const environment = await describeEnvironment(new Session({ profile: plan.profile, seed: plan.seed }));
  const measured = plan.cases.filter(isMeasured);
  const judged = new Map<SelectedCase, Judged>();
  const openContests: Contest[] = [];
  const arena: Arena = {
    session,
    thresholds: plan.thresholds,
    strict: plan.strict,
    resolutionNs: environment.timer.resolutionNs,
    comparisons: FIGURES.length * measured.length * (plan.shard?.count ?? 1),
    isFailing: () => [...judged.values()].some(({ hasRegression }) => hasRegression),
  };

  const weigh = (cases: Iterable<SelectedCase>): number =>
    [...cases].reduce((sum, selected) => sum + weightOf(selected), 0);
  const judge = async (selected: SelectedCase, { base, head }: Pair<Allocator>): Promise<void> => {
    const { definition } = selected;
    if (definition.kind === 'workload' && isLoaded(base) && isLoaded(head)) {
      const contest = await Contest.open(definition, { base, head }, arena);
      judged.set(selected, contest);
      if (contest.isOpen) openContests.push(contest);
      else contest.close();
    } else {
      judged.set(selected, await judgeStatus(definition, { base, head }, arena));
    }
    const fraction = (OPENING_SHARE * weigh(judged.keys())) / weigh(plan.cases);
    plan.onProgress?.({ fraction, label: keyOf(selected) });
  };

  let allocators: Pair<Allocator> | undefined;
  let stopped = 'the gate was interrupted';
  try {
    const loaded = await together((side) => load(plan.plugins[side], session));
    allocators = loaded;
    await settleAll(plan.cases.filter((one) => !isMeasured(one)).map((one) => judge(one, loaded)));
    for (const selected of measured) await judge(selected, loaded);
    stopped = await settleQuestions(
      openContests.flatMap(({ questions }) => questions),
      allowanceFor(measured.length, session.profile.scale * session.profile.patience, plan.extraMs),
      {
        isFailing: arena.isFailing,
        onSample: (share) =>
          plan.onProgress?.({
            fraction: OPENING_SHARE + (1 - OPENING_SHARE) * share,
            label: 'more pairs where in doubt',
          }),
      },
    );
  } catch (error) {
    if (!plan.signal?.aborted) throw error;
  } finally {
    for (const contest of openContests) contest.close();
  }

  const reached = plan.cases.flatMap((selected) => {
    const one = judged.get(selected);
    return one ? [{ selected, outcomes: one.outcomes(), findings: one.findings(stopped) }] : [];
  });
  const changes = reached.flatMap(({ selected: { suite, definition }, findings }) =>
    findings.map((finding) => ({
      allocator: plan.plugins.head.name,
      suite,
      case: definition.id,
      ...finding,
    })),
  );
  const complete = !plan.signal?.aborted;
  const entries = pairOf((side) => allocatorEntry(allocators?.[side] ?? { plugin: plan.plugins[side] }));
  return {
    schemaVersion: SCHEMA_VERSION,
    complete,
    startedAt: startedAt.toISOString(),
    durationMs: Date.now() - startedAt.getTime(),
    environment,
    allocators: [entries.base, entries.head],
    cases: plan.cases.map((selected) => ({ ...caseEntry(selected), workload: judged.get(selected)?.facts })),
    results: reached.flatMap(({ selected, outcomes }) =>
      SIDES.map((side) => resultOf(plan.plugins[side], selected, outcomes[side], repeatFlagsOf(plan))),
    ),
    shard: plan.shard,
    gate: gateSection(plan, { mode: 'paired', changes, complete }),
  };
}
