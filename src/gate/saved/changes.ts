/** The gate between two reports. */

import { isFinished } from '../../driver/results/outcome.ts';
import { playedOnOneThread } from '../../report/analysis.ts';
import type { Environment } from '../../schema/environment.ts';
import type { Change, Gate } from '../../schema/gate-report.ts';
import { DEFAULT_REFERENCE } from '../../schema/reference.ts';
import { type CaseEntry, caseKey, isFailure, type Report, type Result } from '../../schema/report.ts';
import { InputError } from '../../support/errors.ts';
import { printable } from '../../support/text.ts';
import { formatBytes } from '../../support/units.ts';
import { type Pair, pairOf, SIDES, type Side } from '../pair.ts';
import { type GateOptions, gateSection } from '../section.ts';
import { type CaseChange, compareOutcomes } from '../status.ts';
import { compareSavedFigures, type ReferenceSpeed } from './figures.ts';

export interface SavedOptions extends GateOptions {
  /** The names of the allocators to compare. */
  readonly subjects: readonly Pair<string>[];
  /** An allocator in both reports. Without one, timings are relative to the floor. */
  readonly reference: string | undefined;
  /** Whether the user asked about a case. One of the base's that they did, and the head lacks, is missing. */
  inScope(entry: CaseEntry): boolean;
}

type Workloads = Partial<Pick<Environment, 'seed' | 'profile'>>;

export function requireSameWorkloads(settings: Pair<Workloads>, labels: Pair<string>): void {
  for (const setting of ['seed', 'profile'] as const) {
    if (settings.base[setting] === settings.head[setting]) continue;
    const [base, head] = SIDES.map((side) => `${labels[side]} has --${setting} ${settings[side][setting]}`);
    throw new InputError(`cannot compare different workloads: ${base}, and ${head}`);
  }
}

const MACHINE = ['cpu', 'arch', 'cores', 'libc', 'hugePages'] as const;
const SOFTWARE = ['kernel', 'compiler', 'node', 'heapbench'] as const;

function differences(
  reports: Pair<Report>,
  { subjects, reference }: SavedOptions,
): Gate['environmentDifferences'] {
  const facts = pairOf((side): Record<string, unknown> => {
    const { environment, allocators } = reports[side];
    const named = (name: string | undefined) => allocators.find((entry) => entry.name === name);
    const settings = subjects.flatMap((names) => {
      const { flags = [], environment: variables = {} } = named(names[side]) ?? {};
      const assignments = Object.entries(variables).map(([variable, value]) => `${variable}=${value}`);
      return [
        [`${names.head} flags`, flags.join(' ')],
        [`${names.head} variables`, assignments.sort().join(' ')],
      ];
    });
    return {
      ...Object.fromEntries([...MACHINE, ...SOFTWARE].map((key) => [key, environment[key]])),
      memory: formatBytes(environment.memoryBytes),
      timer: environment.timer.name,
      'reference build': named(reference)?.contentHash?.slice(0, 12),
      ...Object.fromEntries(settings),
    };
  });
  return Object.keys(facts.base)
    .map((what) => ({ what, ...pairOf((side) => String(facts[side][what] || 'none')) }))
    .filter(({ base, head }) => base !== head);
}

const haveOtherMethods = ({ base, head }: Pair<Report>): boolean =>
  base.environment.timingMethod !== head.environment.timingMethod;

/** Looks things up in a report by case. */
function indexOf({ cases, results }: Report) {
  const entries = new Map(cases.map((entry) => [caseKey(entry), entry]));
  const outcomes = new Map(results.map((result) => [`${caseKey(result)}\0${result.allocator}`, result]));
  return {
    entry: (key: string): CaseEntry | undefined => entries.get(key),
    outcome: (key: string, allocator: string): Result | undefined => outcomes.get(`${key}\0${allocator}`),
  };
}

export function compareChanges(reports: Pair<Report>, options: SavedOptions): Change[] {
  const { subjects, reference, thresholds, strict } = options;
  const indexes = pairOf((side) => indexOf(reports[side]));
  const otherMachine = MACHINE.some((key) => reports.base.environment[key] !== reports.head.environment[key]);

  const inBoth = (find: (side: Side) => ReferenceSpeed | undefined): Pair<ReferenceSpeed> | undefined => {
    const { base, head } = pairOf(find);
    return base?.opsPerSec && head?.opsPerSec ? { base, head } : undefined;
  };
  const compareCase = (key: string, names: Pair<string>): CaseChange[] => {
    const outcomes = pairOf((side) => indexes[side].outcome(key, names[side]));
    const workloads = pairOf((side) => indexes[side].entry(key)?.workload);
    // An interrupted run has not lost the cases that it never reached.
    if (!outcomes.head && (!outcomes.base || !reports.head.complete)) return [];
    const status = compareOutcomes(outcomes, strict);
    if (workloads.base && workloads.head && workloads.base.hash !== workloads.head.hash) {
      const stands = outcomes.head && (isFailure(outcomes.head.status) || outcomes.head.status === 'skip');
      const message = 'the runs played different workloads under this name';
      return [stands ? status : { ...status, verdict: 'not-compared', differentWorkload: true, message }];
    }
    const { base, head } = pairOf((side) =>
      outcomes[side] && isFinished(outcomes[side]) ? outcomes[side].metrics : undefined,
    );
    if (!base || !head) return [status];

    const threaded = (workloads.head?.threads ?? 1) > 1;
    const serial = pairOf((side) => playedOnOneThread(outcomes[side] as Result));
    if (serial.base !== serial.head)
      return [
        status,
        { metric: 'opsPerSec', verdict: 'not-compared', message: 'only one side played it on threads' },
      ];

    const references = inBoth((side) => {
      const outcome = reference === names[side] ? undefined : indexes[side].outcome(key, reference ?? '');
      const speed = outcome?.status === 'pass' ? outcome.metrics : undefined;
      const { opsPerSec, speedRatio, speedRatioTo } = { base, head }[side];
      // The speed that it had in the very turns that were beside the subject's.
      return speed && speedRatio?.median && speedRatioTo === reference
        ? { ...speed, opsPerSec: opsPerSec / speedRatio.median }
        : speed;
    });
    const referenceSpeeds =
      references ?? inBoth((side) => ({ opsPerSec: workloads[side]?.floorOpsPerSec ?? 0 }));
    const saved = {
      metrics: { base, head },
      referenceSpeeds,
      usesFloor: !references,
      threaded,
      otherMachine,
      otherMethod: haveOtherMethods(reports),
      otherHeap: (workloads.base?.heap ?? 'warm') !== (workloads.head?.heap ?? 'warm'),
    };
    return [status, ...compareSavedFigures(saved, thresholds)];
  };

  const entries = new Map(
    [...reports.head.cases, ...reports.base.cases].map((entry) => [caseKey(entry), entry]),
  );
  return [...entries]
    .filter(([, entry]) => options.inScope(entry))
    .flatMap(([key, { suite, case: id }]) =>
      subjects.flatMap((names) =>
        compareCase(key, names).map((change) => ({ allocator: names.head, suite, case: id, ...change })),
      ),
    );
}

/** `changes` may have been through more runs since `compareChanges`. */
export function savedSection(reports: Pair<Report>, options: SavedOptions, changes: Change[]): Gate {
  const { reference, sides, subjects } = options;
  const environmentDifferences = differences(reports, options);
  const has = (test: (change: Change) => boolean): boolean => changes.some(test);
  const unmatched = reports.head.allocators.filter(
    ({ name }) => name !== reference && !subjects.some(({ head }) => head === name),
  );
  const notes = [
    !reference &&
      has(({ metric }) => metric === 'opsPerSec') &&
      `The runs share no reference allocator, so timings are relative to the floor, and only gross changes show. Save reports with -a ${DEFAULT_REFERENCE}.`,
    environmentDifferences.some(({ what }) => MACHINE.some((key) => key === what)) &&
      'The runs come from different machines, so figures get wider margins.',
    haveOtherMethods(reports) &&
      'The runs were timed in different ways, so timings get wider margins. Save the older report again.',
    !reports.base.complete &&
      'The base run was interrupted, and the cases that it never reached are not compared.',
    has(({ differentWorkload }) => differentWorkload === true) &&
      `Some workloads differ between the runs, and are not compared. Save ${printable(sides.base.label)} again.`,
    unmatched.length > 0 && `Not compared: ${unmatched.map(({ name }) => name).join(', ')}.`,
  ].filter((note) => typeof note === 'string');
  const complete = reports.head.complete;
  return gateSection(options, { mode: 'saved', reference, environmentDifferences, notes, changes, complete });
}

/** A gate that compares nothing must not look like one that passed. */
export function requireSomethingCompared({ gate, shard, complete }: Report): void {
  if (gate?.mode !== 'saved' || !complete || (shard && gate.changes.length === 0)) return;
  if (gate.changes.some(({ verdict }) => verdict !== 'not-compared')) return;
  const why = gate.changes.some(({ differentWorkload }) => differentWorkload === true)
    ? 'played different workloads: their traces or their versions of heapbench differ'
    : 'have no result in common';
  throw new InputError(`nothing was compared: ${gate.base.label} and ${gate.head.label} ${why}`);
}
