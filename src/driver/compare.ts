/** The one way in which `run`, `gate` and `exec` compare allocators. A command supplies only the measuring. */

import type { Plugin } from '../runner/plugin.ts';
import { type Report, SCHEMA_VERSION } from '../schema/report.ts';
import { awaitAll } from '../support/promises.ts';
import { allocatorEntry, type InspectedAllocator, inspect, isLoaded } from './allocator.ts';
import { withCauses } from './results/causes.ts';
import { describeEnvironment } from './results/environment.ts';
import { type CaseOutcomes, resultsOf, type Subject } from './results/subject.ts';
import { Session, type Settings } from './session.ts';

export interface Progress {
  /** From 0 to 1, by expected time. */
  readonly fraction: number;
  readonly label: string;
}

export interface ComparisonPlan extends Settings {
  readonly plugins: readonly Plugin[];
  /** Flags, beyond those for the settings, that a command needs to repeat a part of the comparison. */
  readonly repeatFlags?: readonly string[];
  readonly onProgress?: (progress: Progress) => void;
}

/** A comparison that is under way. */
export interface Comparison {
  readonly session: Session;
  readonly resolutionNs: number;
  /** In the order of the plan's plugins. */
  readonly allocators: readonly InspectedAllocator[];
  /** Loads one more, which joins the end of `allocators`. */
  add(plugin: Plugin): Promise<InspectedAllocator>;
  /** `subject` is an index into the subjects. */
  record(subject: number, found: CaseOutcomes): void;
}

/** A failure to load is the result of every case, so it must not be a hiccup. */
async function load(plugin: Plugin, session: Session): Promise<InspectedAllocator> {
  const allocator = await inspect(plugin, session);
  return isLoaded(allocator) ? allocator : inspect(plugin, session);
}

/** Loads the allocators, has them measured, and gives the report: if the plan's signal ends it early, of what was recorded. */
export async function compare(
  plan: ComparisonPlan,
  subjects: readonly Subject[],
  measure: (comparison: Comparison) => Promise<void>,
): Promise<Report> {
  const startedAt = new Date();
  const session = new Session(plan);
  // The report needs its environment even if it is interrupted at once.
  const environment = await describeEnvironment(new Session({ profile: plan.profile, seed: plan.seed }));
  const found = new Map<number, CaseOutcomes>();
  const allocators: InspectedAllocator[] = [];
  let complete = true;
  try {
    allocators.push(
      ...(await awaitAll(plan.plugins.map((plugin) => session.pool(() => load(plugin, session))))),
    );
    const { resolutionNs } = environment.timer;
    await measure({
      session,
      resolutionNs,
      allocators,
      async add(plugin) {
        const allocator = await load(plugin, session);
        allocators.push(allocator);
        return allocator;
      },
      record: (subject, outcomes) => found.set(subject, outcomes),
    });
  } catch (error) {
    if (!plan.signal?.aborted) throw error;
    complete = false;
  }
  const all = allocators.length ? allocators : plan.plugins.map((plugin) => ({ plugin }));
  const plugins = all.map(({ plugin }) => plugin);
  return {
    schemaVersion: SCHEMA_VERSION,
    complete,
    startedAt: startedAt.toISOString(),
    durationMs: Date.now() - startedAt.getTime(),
    environment: { ...environment, quietness: session.cores.states.quietness() },
    allocators: all.map(allocatorEntry),
    cases: subjects.map(({ entry }, index) => ({ ...entry, workload: found.get(index)?.facts?.() })),
    results: withCauses(
      subjects.flatMap((subject, index) => resultsOf(subject, found.get(index), { ...plan, plugins })),
    ),
  };
}
