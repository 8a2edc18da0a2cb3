/** The gates in which a side is a saved report. */
import { DEFAULT_THREADS } from '../../../suites/stress/threads.ts';
import type { Selection } from '../../driver/cases/select.ts';
import { caseEntry, isMeasured, keyOf, type SelectedCase } from '../../driver/cases/selected.ts';
import { type ShardChoice, takeShard } from '../../driver/cases/shard.ts';
import { type Plan, runPlan } from '../../driver/run.ts';
import { resolvePlugin } from '../../plugins/resolve.ts';
import type { NamedAllocators } from '../../plugins/spec/named.ts';
import type { Plugin } from '../../runner/plugin.ts';
import type { Change } from '../../schema/gate-report.ts';
import { type CaseEntry, caseKey, type Report } from '../../schema/report.ts';
import { sampleUntilSettled, UNLIMITED } from '../../stats/sampler.ts';
import { InputError } from '../../support/errors.ts';
import { type Pair, pairOf, type Side } from '../pair.ts';
import type { GateOptions } from '../section.ts';
import { compareChanges, requireSameWorkloads, type SavedOptions, savedSection } from './changes.ts';
import { casesLike, isChosenBy, isForShard, settingsLike } from './scope.ts';
import { allocatorNamesOf, matchSubjects, sharedReference } from './subjects.ts';

export interface SavedGateOptions extends GateOptions {
  readonly selection: Selection;
  /** The name of the allocator that timings are relative to, if not the default. */
  readonly reference?: string;
}

/** A saved head that stops short could hide anything. */
function requireComplete({ complete }: Report, label: string): void {
  if (!complete)
    throw new InputError(`${label} is from an interrupted run, so it can't be the head of a gate`);
}

/** The head's report, with a `gate` section. Nothing is measured, so nothing can be confirmed. */
export function gateReports(reports: Pair<Report>, options: SavedGateOptions): Report {
  const labels = pairOf((side) => options.sides[side].label);
  requireSameWorkloads(
    pairOf((side) => reports[side].environment),
    labels,
  );
  requireComplete(reports.head, labels.head);
  const lists = pairOf((side) => allocatorNamesOf(reports[side], labels[side]));
  const reference = sharedReference([lists.base, lists.head], options.reference);
  const tests = [isChosenBy(options.selection), isForShard(reports.head)];
  const saved: SavedOptions = {
    ...options,
    reference,
    subjects: matchSubjects(lists, reference),
    inScope: (entry) => tests.every((test) => test(entry)),
  };
  return { ...reports.head, gate: savedSection(reports, saved, compareChanges(reports, saved)) };
}

export interface MixedPlan extends Plan, SavedGateOptions {
  readonly saved: Report;
  readonly savedSide: Side;
  readonly named: NamedAllocators;
  readonly shardChoice?: ShardChoice;
}

/** The runs in which a regression must show. A verdict can be a matter of luck, and is cheap to try again. */
const runsNeeded = (selected: SelectedCase): number => (isMeasured(selected) ? 3 : 8);

const idOf = (change: Change): string => `${caseKey(change)}\0${change.allocator}\0${change.metric}`;

/** Runs the cases that regressed again. A regression that any new run fails to show becomes inconclusive. */
async function confirm(
  changes: Change[],
  plan: Plan,
  compare: (measured: Report) => Change[],
): Promise<Change[]> {
  let current = changes;
  const isSuspectIn = (selected: SelectedCase, change: Change): boolean =>
    change.verdict === 'regression' && change.head !== undefined && caseKey(change) === keyOf(selected);
  await sampleUntilSettled({
    questions: () => plan.cases,
    isSettled: (selected, reruns) =>
      1 + reruns >= runsNeeded(selected) || !current.some((change) => isSuspectIn(selected, change)),
    async take(cases, rerun) {
      plan.onProgress?.({ fraction: 1, label: 'confirming' });
      const again = await runPlan({ ...plan, cases, onProgress: undefined });
      const repeated = new Set(
        compare(again)
          .filter(({ verdict }) => verdict === 'regression')
          .map(idOf),
      );
      const why = again.complete
        ? `run ${rerun + 2} did not confirm it`
        : 'interrupted before it was confirmed';
      current = current.map((change) =>
        cases.some((selected) => isSuspectIn(selected, change)) && !repeated.has(idOf(change))
          ? { ...change, verdict: 'inconclusive', message: [why, change.message].filter(Boolean).join(': ') }
          : change,
      );
    },
    limits: UNLIMITED,
  });
  return current;
}

/** A report's text never chooses what runs: the reference is one of the user's own SPECs, or the default. */
async function withReference({ plugins, named }: MixedPlan, reference?: string): Promise<readonly Plugin[]> {
  if (!reference || plugins.some(({ name }) => name === reference)) return plugins;
  return [...plugins, await resolvePlugin(reference, { named })];
}

/** Measures the plan's allocators beside the reference, and compares them with a saved report. */
export async function gateAgainstSaved(plan: MixedPlan): Promise<Report> {
  const { saved, savedSide, sides, selection } = plan;
  const { cases, shard } = takeShard(casesLike(saved, plan.cases, selection), plan.shardChoice);
  const labels = pairOf((side) => sides[side].label);
  const bySide = <T>(ofSaved: T, ofMeasured: T): Pair<T> =>
    pairOf((side) => (side === savedSide ? ofSaved : ofMeasured));
  const { seed, profile } = settingsLike(saved, plan);
  const settings = { seed, profile };
  requireSameWorkloads(bySide(saved.environment, settings), bySide(labels[savedSide], 'this run'));
  if (savedSide === 'head') requireComplete(saved, labels.head);

  const savedNames = allocatorNamesOf(saved, labels[savedSide]);
  const reference = sharedReference([savedNames], plan.reference);
  const names = plan.plugins.map(({ name }) => name);
  const subjects = matchSubjects(
    bySide(savedNames, { label: 'this run', names, candidates: names }),
    reference,
  );
  const measuring = { ...plan, ...settings, cases, plugins: await withReference(plan, reference) };

  const planned = new Set(cases.map(keyOf));
  const tests = [
    isChosenBy({ ...selection, threads: selection.threads ?? DEFAULT_THREADS }),
    isForShard({ shard, cases: cases.map(caseEntry) }),
  ];
  // The user's own trace is known by its path alone, so without `--trace` it is left out rather than lost.
  const isLost = (entry: CaseEntry): boolean => !entry.userTrace && tests.every((test) => test(entry));
  const inScope = (entry: CaseEntry): boolean => planned.has(caseKey(entry)) || isLost(entry);
  const options: SavedOptions = { ...plan, reference, subjects, inScope };

  const measured = { ...(await runPlan(measuring)), shard };
  const compare = (run: Report): Change[] => compareChanges(bySide(saved, run), options);
  const changes = await confirm(compare(measured), measuring, compare);
  const report = { ...measured, complete: measured.complete && !plan.signal?.aborted };
  return { ...report, gate: savedSection(bySide(saved, report), options, changes) };
}
