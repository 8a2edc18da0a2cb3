import type { Heap } from '../runner/probes/heap.ts';
import type { Clause } from '../schema/contract.ts';
import type { Failure, Need, Note, Skip } from '../schema/reasons.ts';
import type { Recording } from '../schema/recording.ts';
import type { Group, Verdict } from '../schema/report.ts';
import type { SavedScript } from '../schema/script.ts';
import type { Random } from '../support/random.ts';
import type { TapeThread } from '../tape/builder.ts';

export type ProfileName = 'quick' | 'full';

interface CaseInfo {
  /** Stable, since scripts and saved reports name it. */
  readonly id: string;
  /** One line saying what it shows. */
  readonly summary: string;
  /** A workload's needs also follow from the calls that it makes. */
  readonly needs?: readonly Need[];
  /** What it tests that a course or an arena may leave out. */
  readonly clauses?: readonly Clause[];
  /** Groups cases that differ in one thing, such as a size or a thread count. */
  readonly series?: { readonly name: string; readonly step: string };
  /** What a workload's speed tells of, if not of calls for small blocks. */
  readonly group?: Group;
  /** Set for the workload whose figures open a report. */
  readonly featured?: boolean;
  /** Set for a trace that the user gave with `--trace`. */
  readonly userTrace?: boolean;
  /** Flags without which `-c` would not find the case again. */
  readonly flags?: readonly string[];
}

export interface CaseContext {
  /** Seeded from the run's seed and the case's id. */
  readonly random: Random;
  readonly profile: ProfileName;
  /** What to multiply a count by: 1 in the quick profile, more in the full one. */
  readonly scale: number;
}

export interface WorkloadContext extends CaseContext {
  /** Both are true unless the workload `adapts`, and is being built for an allocator that lacks them. */
  readonly can: { readonly threads: boolean; readonly aligned: boolean };
  /** Adds a remark to each result. */
  note(note: string | Note): void;
}

/** Calls written out beforehand, which the runner makes at native speed. */
export interface Workload extends CaseInfo {
  readonly kind: 'workload';
  /** Check every byte, and take no measurements. */
  readonly checkOnly?: boolean;
  /** Check every byte, and still take measurements. */
  readonly thorough?: boolean;
  /** Build it again with `can` for an allocator that lacks threads or aligned allocation, instead of skipping. */
  readonly adapts?: boolean;
  /** In the full profile, also read RSS after an idle spell. */
  readonly idles?: boolean;
  /** Its calls are alike throughout, so it is timed as built with this share of `scale`: many short processes beat a few long ones. */
  readonly timedShare?: number;
  /** Once prepared: whether it is a program's whole life, which is timed once in each process, on a fresh heap. */
  isWholeLife?(): boolean;
  /** Fetches what `build` needs, such as a file. */
  prepare?(): Promise<void>;
  /** Once prepared: the program whose calls these are, if they are all of its calls. */
  recording?(): Recording | undefined;
  build(main: TapeThread, context: WorkloadContext): void;
}

export interface ProbeContext extends CaseContext {
  /** Ends the case. Say which call, with what size, and what was expected and found. Failures with one
   * `rule` are shown together; by default it is the case's id. */
  fail(message: string, rule?: string, fields?: Omit<Failure, 'rule'>): never;
  skip(reason: string | Skip): never;
  /** The case goes on. */
  warn(message: string, rule?: string): void;
  /** Adds a remark to the result, such as a figure that is no cause for a warning. */
  note(text: string): void;
  /** Runs `body` on the same allocator in another process, which has made no calls yet. */
  onFreshHeap<T>(body: (heap: Heap) => Promise<T>): Promise<T>;
}

/** A test of semantics, written against an allocator in another process. */
export interface Probe extends CaseInfo {
  readonly kind: 'probe';
  /** How long one call may take, for a probe to which a hang is an answer. */
  readonly stallMs?: number;
  /** Lets the runner see the allocator's pthread locks, for `holdNextLock`. */
  readonly watchesLocks?: boolean;
  run(heap: Heap, context: ProbeContext): Promise<void>;
}

/** What an attack found, if the process lived to be looked at. */
export interface Consequence {
  readonly verdict: Verdict;
  readonly message?: string;
}

export interface AttackContext extends ProbeContext {
  /** Makes the bad calls or accesses. A death from here on is a verdict; an earlier one is an ordinary failure. */
  misuse<T>(act: () => Promise<T>): Promise<T>;
}

/** A misuse of the heap, and a search for what came of it. */
export interface Attack extends CaseInfo {
  readonly kind: 'attack';
  /** Brings in the allocator's C++ operators if it has any, without needing them. */
  readonly prefersOperators?: boolean;
  /** Where addresses could decide the verdict: whether this process's will do. If not, a fresh one is tried. */
  suits?(heap: Heap): Promise<boolean>;
  run(heap: Heap, context: AttackContext): Promise<Consequence>;
}

/** A short share of `fuzz`'s search, or one script that it saved. */
export interface SearchCase extends CaseInfo {
  readonly kind: 'search';
  readonly saved?: SavedScript;
}

/** What a config file can define. */
export type UserCase = Workload | Probe | Attack;
export type Case = UserCase | SearchCase;

export interface SuiteOptions {
  /** The thread counts of the scaling curve. */
  readonly threads: readonly number[];
}

export interface Suite {
  readonly name: string;
  readonly summary: string;
  cases(options: SuiteOptions): readonly Case[];
}

/** Defines a case that is checked, and measured for throughput, latency and memory. */
export const workload = (definition: Omit<Workload, 'kind'>): Workload => ({
  kind: 'workload',
  ...definition,
});

/** Defines a case that makes calls one by one and judges what comes back. */
export const probe = (definition: Omit<Probe, 'kind'>): Probe => ({ kind: 'probe', ...definition });

/** Defines a case that misuses the heap and gives a verdict. */
export const attack = (definition: Omit<Attack, 'kind'>): Attack => ({ kind: 'attack', ...definition });
