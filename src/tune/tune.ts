/** Searches allocators and their settings on a real program, and confirms the best on fresh runs. */
import type { Outcome } from '../driver/results/outcome.ts';
import type { Candidate } from '../exec/candidate.ts';
import { comparePrograms, type ProgramComparison, type ProgramPlan } from '../exec/compare-programs.ts';
import { programOutcome } from '../exec/outcome.ts';
import { Rounds } from '../exec/rounds.ts';
import { DEFAULT_TIME_MS } from '../exec/until.ts';
import { resolvePlugin } from '../plugins/resolve.ts';
import { type OwnPresets, tunableIn } from '../plugins/settings/catalogue.ts';
import type { Goal } from '../schema/recommendation.ts';
import type { Report } from '../schema/report.ts';
import { FEWEST_ROUNDS } from '../stats/ratio.ts';
import { isPrecise, sampleUntilSettled } from '../stats/sampler.ts';
import { InputError } from '../support/errors.ts';
import { Random } from '../support/random.ts';
import { formatDuration, formatPercent } from '../support/units.ts';
import { Clock } from './clock.ts';
import { axesOf, figureFor } from './objective.ts';
import { isOpenSearch, optionsOf, type Stock, stockOf, withFittedPresets } from './options.ts';
import { type Entry, Race } from './race.ts';
import { type Findings, recommend } from './recommend.ts';

export interface TunePlan extends ProgramPlan {
  readonly goal?: Goal;
  readonly timeMs?: number;
  readonly presets?: OwnPresets;
}

export const DEFAULT_GOAL: Goal = 'balanced';
const CONFIRMING = { share: 0.42, mostFinalists: 3, mostRounds: 40, precision: 0.01 };
const MOST_TIMES_USUAL = 6;
/** For a search of two candidates, and the fewest rounds of one finalist. */
const FEWEST_RUNS = 3 + 2 * FEWEST_ROUNDS;

class Tuning implements Findings {
  readonly comparison: ProgramComparison;
  readonly goal: Goal;
  readonly race: Race;
  readonly confirming: Rounds;
  finalists: readonly Entry[] = [];
  baseline: Stock;
  private readonly plan: TunePlan;
  private readonly clock: Clock;

  constructor(comparison: ProgramComparison, plan: TunePlan, clock: Clock) {
    this.comparison = comparison;
    this.plan = plan;
    this.clock = clock;
    this.goal = plan.goal ?? DEFAULT_GOAL;
    this.race = new Race(comparison, this.goal, clock);
    this.confirming = new Rounds(comparison.program, new Random(comparison.session.seed, 'confirmation'));
    this.baseline = stockOf(comparison.program.reference, true, undefined);
  }

  async run(): Promise<void> {
    const { clock, race, plan, goal } = this;
    const { program, candidates, record } = this.comparison;
    record({ outcomes: () => candidates.map((candidate) => this.outcomeOf(candidate)) });
    const options = optionsOf(await this.warmUp(), goal, plan.presets ?? {});
    const leastMs = 2 * FEWEST_ROUNDS * clock.runMs;
    const endMs = clock.budgetMs - Math.max(leastMs, CONFIRMING.share * clock.leftMs);
    await race.run(options, endMs, (candidate) => this.onRun('searching', candidate));

    // Fewer finalists with enough rounds are better than more with too few.
    const affordable =
      Math.floor(clock.leftMs / clock.runMs / (goal === 'memory' ? FEWEST_ROUNDS : 3 * FEWEST_ROUNDS)) - 1;
    this.finalists = race.finalists(Math.max(1, Math.min(CONFIRMING.mostFinalists, affordable)));
    const running = (): Candidate[] =>
      this.finalists.map(({ candidate }) => candidate).filter((one) => race.isSound(one));
    await sampleUntilSettled({
      questions: running,
      // Finalists are compared with each other round by round, so they stop together.
      isSettled: () => running().every((one) => this.isPrecise(one)),
      take: (due) => this.confirming.take(program.reference, due, (one) => this.onRun('confirming', one)),
      limits: { fewest: FEWEST_ROUNDS, most: CONFIRMING.mostRounds, timeMs: clock.leftMs },
    });
    await program.confirmOutput(candidates);
  }

  /** Learns what the program has and which allocators it takes, and gives those. */
  private async warmUp(): Promise<Stock[]> {
    const { clock, plan } = this;
    const { program, candidates, add } = this.comparison;
    const { reference } = program;
    const tell = ({ plugin }: Candidate): void => this.tell(`warm-up: ${plugin.name}`);
    const beforeMs = clock.elapsedMs;
    await program.checkReference(tell);
    const runMs = clock.elapsedMs - beforeMs + (plan.server?.idleMs ?? 0);
    clock.expect(runMs * (program.isSliced ? 3 : 1));
    const neededMs = FEWEST_RUNS * runMs + candidates.length * (runMs - (plan.server?.idleMs ?? 0));
    if (neededMs > 2 * clock.budgetMs)
      throw new InputError(
        `one run takes ${formatDuration(runMs)}, so tune needs --time ${Math.ceil(neededMs / 1000)} or more. Or give it less to do.`,
      );

    const { linked, ignored } = program.coverage;
    this.baseline = stockOf(reference, true, linked);
    const own = tunableIn(linked);
    const isRepeat = ({ plugin }: Candidate): boolean =>
      Object.keys(plugin.environment).length === 0 &&
      (plugin.origin === 'installed' || plugin.origin === 'system') &&
      own === tunableIn(plugin.load.library);
    if (linked && isOpenSearch(plan.plugins) && !plan.plugins.some(({ load }) => load.ahead))
      await add(await resolvePlugin('glibc'));
    const others = candidates.filter((one) => one !== reference && !isRepeat(one));
    await program.checkOthers(others, tell);
    const taken = others.filter(({ ended }) => !ended).map((candidate) => stockOf(candidate, false, linked));
    return ignored ? [] : Promise.all([this.baseline, ...taken].map(withFittedPresets));
  }

  private isPrecise(candidate: Candidate): boolean {
    const { program } = this.comparison;
    return axesOf(this.goal).every((axis) => {
      const { figure } = figureFor(axis, program.settings.server);
      return isPrecise(
        this.confirming.pairedRatios(candidate, program.reference, figure),
        CONFIRMING.precision,
      );
    });
  }

  /** The report has the confirming runs, or after Ctrl-C the leader's, and every candidate that went wrong. */
  private outcomeOf(candidate: Candidate): Outcome | undefined {
    const { program } = this.comparison;
    const evidence = { program, base: program.reference };
    const isCutShort =
      this.plan.signal?.aborted && [program.reference, this.race.leader?.candidate].includes(candidate);
    if (this.plan.signal?.aborted && !isCutShort && this.race.isSound(candidate)) return undefined;
    const rounds = this.race.isSound(candidate) && !isCutShort ? this.confirming : this.race.rounds;
    return programOutcome(candidate, { ...evidence, rounds });
  }

  private onRun(stage: string, { plugin }: Candidate): void {
    const { leader } = this.race;
    this.clock.countRun();
    this.tell(leader ? `${stage}; leader: ${this.describe(leader)}` : `${stage}: ${plugin.name}`);
  }

  private describe(leader: Entry): string {
    if (this.race.objectiveOf(leader) >= 0) return 'no change';
    const costs = this.race.costsOf(leader);
    const changes = axesOf(this.goal).map((axis) => `${formatPercent(Math.expm1(costs[axis]))} ${axis}`);
    return [leader.candidate.plugin.name, ...changes].join(', ');
  }

  private tell(label: string): void {
    this.plan.onProgress?.({ fraction: Math.min(1, this.clock.elapsedMs / this.clock.budgetMs), label });
  }
}

export async function tunePlan(plan: TunePlan): Promise<Report> {
  const clock = new Clock(plan.timeMs ?? DEFAULT_TIME_MS);
  let tuning: Tuning | undefined;
  const report = await comparePrograms(
    { ...plan, keepsPreload: true, mostTimesUsual: MOST_TIMES_USUAL },
    (comparison) => {
      tuning = new Tuning(comparison, plan, clock);
      return tuning.run();
    },
  );
  if (!tuning) return report;
  const recommendation = recommend(tuning, report, isOpenSearch(plan.plugins));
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
