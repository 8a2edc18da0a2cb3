/** Searches allocators and their settings on a real program, and confirms the best on fresh runs. */
import type { Outcome } from '../driver/results/outcome.ts';
import type { ProgramRun } from '../exec/answer.ts';
import type { Candidate } from '../exec/candidate.ts';
import { comparePrograms, type ProgramComparison, type ProgramPlan } from '../exec/compare-programs.ts';
import { buildParent } from '../exec/launch.ts';
import { programOutcome } from '../exec/outcome.ts';
import { buildPreloadCheck } from '../exec/preload-check.ts';
import { DEFAULT_TIME_MS } from '../exec/until.ts';
import { resolvePlugin } from '../plugins/resolve.ts';
import { type OwnPresets, tunableIn } from '../plugins/settings/catalogue.ts';
import { beyondAllocators } from '../report/sections/diagnosis.ts';
import type { Explanation } from '../schema/explanation.ts';
import type { Goal } from '../schema/recommendation.ts';
import type { Report } from '../schema/report.ts';
import { FEWEST_ROUNDS } from '../stats/ratio.ts';
import { InputError } from '../support/errors.ts';
import { awaitAll } from '../support/promises.ts';
import { formatDuration, formatPercent } from '../support/units.ts';
import { Clock, SEARCH_SHARE } from './clock.ts';
import { Confirmation } from './confirm.ts';
import { diagnose, timeToDiagnose } from './diagnose.ts';
import { axesOf, criteriaFor } from './objective.ts';
import {
  type Contender,
  canExposeMalloc,
  contenderOf,
  type Entry,
  isOpenSearch,
  isRemedy,
  ownTunable,
  searchSpace,
} from './options.ts';
import { Race } from './race.ts';
import { type Findings, recommend } from './recommend.ts';

export interface TunePlan extends ProgramPlan {
  readonly goal?: Goal;
  readonly timeMs?: number;
  /** When the budget began, as `performance.now()` has it. By default, now. */
  readonly startMs?: number;
  readonly presets?: OwnPresets;
}

export const DEFAULT_GOAL: Goal = 'balanced';
const MOST_TIMES_USUAL = 6;
/** For a search of two candidates, and the fewest rounds of one finalist. */
const FEWEST_RUNS = 3 + 2 * FEWEST_ROUNDS;
/** With room for fewer runs than this, the first one counts in the search, though it is a little slow. */
const SCARCE_RUNS = 40;

const SET_TIME =
  "the load runs for a set time, and prints no rate that heapbench knows, so a slower server would look no worse. Add --score with a pattern for the work done, such as --score '([\\d.]+) req/s', or give the load a fixed amount of work.";

const tooShort = (run: string, runMs: number): InputError =>
  new InputError(
    `one run takes ${run}, so tune needs --time ${Math.ceil((FEWEST_RUNS * runMs) / 1000) + 1} or more. Or give it less to do.`,
  );

class Tuning {
  findings: Findings;
  private readonly comparison: ProgramComparison;
  private memory: Explanation | undefined;
  private readonly goal: Goal;
  private readonly plan: TunePlan;
  private readonly clock: Clock;

  constructor(comparison: ProgramComparison, plan: TunePlan, clock: Clock) {
    this.comparison = comparison;
    this.plan = plan;
    this.clock = clock;
    this.goal = plan.goal ?? DEFAULT_GOAL;
    // There is a report even if the first run is interrupted.
    this.findings = this.prepare([{ candidate: comparison.program.reference }]);
  }

  async run(): Promise<void> {
    const { clock, comparison } = this;
    const { program, candidates, record } = comparison;
    record({ outcomes: () => candidates.map((candidate) => this.outcomeOf(candidate)) });
    const first = await this.warmUp();
    await this.diagnose(first);
    const rivals = (await this.rivals()).map((candidate) => contenderOf(candidate));
    this.findings = this.prepare(
      await awaitAll([contenderOf(program.reference, program.coverage), ...rivals]),
    );
    const { race, confirmation } = this.findings;
    if (clock.leftMs < SCARCE_RUNS * clock.runMs) race.rounds.adopt(program.reference, first);

    const leastMs = (2 * FEWEST_ROUNDS + 0.2) * clock.runMs;
    const canConfirm = clock.leftMs >= leastMs + clock.runMs;
    const keptMs = canConfirm ? Math.max(leastMs, (1 - SEARCH_SHARE) * clock.leftMs) : 0;
    await this.within(clock.leftMs, async () => {
      await race.run(clock.endMs - keptMs, (candidate) => this.onRun('searching', candidate));
      if (!this.plan.server && race.leader && clock.leftMs > leastMs + 2 * clock.runMs)
        await program.checkTiming();
      if (!program.hidesItsWork) await confirmation.run((candidate) => this.onRun('confirming', candidate));
    });
  }

  private prepare(contenders: readonly Contender[]): Findings {
    const { comparison, goal, plan, clock, memory } = this;
    const { program } = comparison;
    const { coverage, usual } = program;
    const clues = { goal, usual, worker: coverage.worker, idleMs: plan.server?.idleMs, memory };
    const { baseline, options } = searchSpace(contenders, coverage, plan.presets ?? {}, clues);
    const race = new Race(comparison, criteriaFor(goal, program), options, clock);
    return {
      comparison,
      baseline,
      race,
      clock,
      memory,
      confirmation: new Confirmation(comparison, race, clock),
    };
  }

  /** Gives nothing if the time ran out, which ends the run that was under way. */
  private async within<T>(ms: number, work: () => Promise<T>): Promise<T | undefined> {
    const { program } = this.comparison;
    const deadline = new AbortController();
    const timer = setTimeout(() => deadline.abort(), ms);
    program.deadline = deadline.signal;
    try {
      return await work();
    } catch (error) {
      if (!deadline.signal.aborted || this.plan.signal?.aborted) throw error;
      return undefined;
    } finally {
      clearTimeout(timer);
    }
  }

  /** Learns what the program has, and whether the budget and the load will do. */
  private async warmUp(): Promise<ProgramRun> {
    const { clock, plan } = this;
    const { program } = this.comparison;
    this.tell(`warm-up: ${program.reference.plugin.name}`);
    // A first build is no part of what a run costs.
    await awaitAll([buildParent(), ...[true, false].map((counting) => buildPreloadCheck({ counting }))]);
    const beforeMs = clock.elapsedMs;
    const allowedMs = Math.max(clock.leftMs, clock.budgetMs / 2);
    const first = await this.within(allowedMs, () => program.run(program.reference));
    const runMs = clock.elapsedMs - beforeMs;
    if (!first) throw tooShort(`over ${formatDuration(allowedMs)}`, runMs);
    if (FEWEST_RUNS * runMs > 2 * clock.budgetMs) throw tooShort(formatDuration(runMs), runMs);
    clock.expect(runMs * (program.isSliced ? 3 : 1));
    if (plan.server) await this.within(clock.leftMs, () => program.checkTiming());
    if (program.hidesItsWork) throw new InputError(SET_TIME);
    return first;
  }

  private async diagnose(first: ProgramRun): Promise<void> {
    const { comparison, clock } = this;
    const ms = timeToDiagnose(comparison, this.goal, first, clock);
    if (!ms) return;
    this.tell('finding where its memory goes');
    this.memory = await this.within(ms, () => diagnose(comparison, clock));
    const warning = this.memory && beyondAllocators(this.memory);
    if (warning) this.plan.onNotice?.(warning);
  }

  /** The allocators that can take the place of the program's own. */
  private async rivals(): Promise<Candidate[]> {
    const { plan } = this;
    const { program, candidates, add } = this.comparison;
    const { coverage, reference } = program;
    const isRepeat = ({ plugin }: Candidate): boolean =>
      Object.keys(plugin.environment).length === 0 &&
      (plugin.origin === 'installed' || plugin.origin === 'system') &&
      ownTunable(coverage) === tunableIn(plugin.load.library);
    if (coverage.linked && isOpenSearch(plan.plugins) && !plan.plugins.some(({ load }) => load.ahead))
      await add(await resolvePlugin('glibc'));
    const others = candidates.filter((one) => one !== reference);
    await program.admit(others);
    // A runtime may have a remedy that hands its blocks to malloc after all.
    const isFutile = ({ preload }: Candidate): boolean =>
      preload.libraries.length > 0 && Boolean(coverage.managesOwnMemory) && !canExposeMalloc(coverage);
    return others.filter((one) => !one.ended && !isRepeat(one) && !isFutile(one));
  }

  /** The report has the confirming runs, or without any the leader's, and every candidate that went wrong. */
  private outcomeOf(candidate: Candidate): Outcome | undefined {
    const { program } = this.comparison;
    const { race, confirmation } = this.findings;
    const isSound = race.isSound(candidate);
    const entry = race.loaded.find((one) => one.candidate === candidate);
    // A runtime of another version may refuse a remedy, which is no allocator's failure.
    if (candidate.ended && entry?.presets.some(isRemedy)) return undefined;
    const isCutShort = this.plan.signal?.aborted || confirmation.finalists.length === 0;
    if (isCutShort && isSound && ![program.reference, race.leader?.candidate].includes(candidate))
      return undefined;
    const rounds = isSound && !isCutShort ? confirmation.rounds : race.rounds;
    return programOutcome(candidate, {
      program,
      base: program.reference,
      rounds,
      isDiagnosed: Boolean(this.memory),
    });
  }

  private onRun(stage: string, { plugin }: Candidate): void {
    const { leader } = this.findings.race;
    this.clock.countRun();
    this.tell(leader ? `${stage}; leader: ${this.describe(leader)}` : `${stage}: ${plugin.name}`);
  }

  private describe(leader: Entry): string {
    const costs = this.findings.race.costsOf(leader);
    const changes = axesOf(this.goal).map((axis) => `${formatPercent(costs[axis] - 1)} ${axis}`);
    return [leader.candidate.plugin.name, ...changes].join(', ');
  }

  private tell(label: string): void {
    this.plan.onProgress?.({ fraction: Math.min(1, this.clock.elapsedMs / this.clock.budgetMs), label });
  }
}

export async function tunePlan(plan: TunePlan): Promise<Report> {
  const clock = new Clock(plan.timeMs ?? DEFAULT_TIME_MS, plan.startMs);
  let tuning: Tuning | undefined;
  const report = await comparePrograms(
    { ...plan, keepsPreload: true, mostTimesUsual: MOST_TIMES_USUAL },
    (comparison) => {
      tuning = new Tuning(comparison, plan, clock);
      return tuning.run();
    },
  );
  if (!tuning) return report;
  const recommendation = recommend(tuning.findings, report, isOpenSearch(plan.plugins));
  const { candidates, candidate: pick } = recommendation;
  const named = new Set([
    pick,
    ...report.results.map(({ allocator }) => allocator),
    ...candidates.map(({ allocator }) => allocator),
  ]);
  // One of ours that the installed version doesn't know is no news; one of the user's is.
  const users = [...plan.plugins.map(({ name }) => name), ...Object.keys(plan.presets ?? {})];
  const allocators = report.allocators.filter(
    ({ name, rejectedSettings }) =>
      named.has(name) ||
      (rejectedSettings && (users.includes(name) || users.includes(name.split('+').at(-1) ?? ''))),
  );
  return { ...report, allocators, recommendation };
}
