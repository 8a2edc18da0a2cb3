/** The search: each option gets a run, the likeliest first, and then whichever may yet lead. Its figures only choose finalists. */
import type { Candidate } from '../exec/candidate.ts';
import type { ProgramComparison } from '../exec/compare-programs.ts';
import { ProgramRounds } from '../exec/rounds.ts';
import { buildTrim, TRIM } from '../plugins/settings/trim.ts';
import { sampleUntilSettled } from '../stats/sampler.ts';
import { Random } from '../support/random.ts';
import { MOST_MISSED_GAIN } from './choose.ts';
import type { Clock } from './clock.ts';
import { likeliestCombination } from './combine.ts';
import { Estimates } from './estimates.ts';
import { type Costs, type Criteria, LEAST_CHANGE, toleranceAt } from './objective.ts';
import { complexityOf, type Entry, type Option, pluginFor } from './options.ts';

/** Every ratio hangs on the baseline, so it runs more often than the rest. */
const RUNS_PER_BASELINE = 7;
/** Memory repeats well, and time does not. */
const MOST_RUNS = { memory: 2, time: 8 };
/** Behind a clear leader, repeats stop once they have had both of these, which places the best few well enough for the confirming runs. */
const ENOUGH_REPEATS = { runs: 30, shareOfBudget: 0.1 };
const MOST_COMBINATIONS = 8;
const REPEATS_PER_COMBINATION = 4;
/** If not all can be tried, first runs get this share of the search, and the rest goes to the best of them. */
const FIRST_RUNS_SHARE = 0.8;

export class Race {
  readonly rounds: ProgramRounds;
  readonly criteria: Criteria;
  private readonly entries = new Map<Option, Entry>();
  private readonly options: readonly Option[];
  private readonly combinations: Option[] = [];
  private readonly comparison: ProgramComparison;
  private readonly clock: Clock;
  private estimates: Estimates;
  private sinceBaseline = 0;
  private repeats = { runs: 0, ms: 0 };

  constructor(comparison: ProgramComparison, criteria: Criteria, options: readonly Option[], clock: Clock) {
    this.comparison = comparison;
    this.criteria = criteria;
    this.options = options;
    this.clock = clock;
    this.rounds = new ProgramRounds(comparison.program, new Random(comparison.session.seed, 'search'));
    this.estimates = this.estimate();
  }

  get loaded(): Entry[] {
    return [...this.entries.values()];
  }

  /** Those that have run the program properly so far, the best first. */
  get ranked(): Entry[] {
    return this.estimates.ranked.filter(({ candidate }) => this.isSound(candidate));
  }

  /** Options for which there was no time. */
  get untried(): Option[] {
    return this.options.filter((option) => this.isViable(option) && this.runsOf(option) === 0);
  }

  /** If it seems to gain. */
  get leader(): Entry | undefined {
    const [first] = this.ranked;
    const isAhead = (entry: Entry): boolean =>
      this.objectiveOf(entry) < -LEAST_CHANGE && this.estimates.seemsToGain(entry);
    return first && isAhead(first) ? first : undefined;
  }

  isSound(candidate: Candidate): boolean {
    return (
      !candidate.ended &&
      candidate.rejectedSettings.size === 0 &&
      !this.comparison.program.printsDifferently(candidate)
    );
  }

  objectiveOf(entry: Entry): number {
    return this.estimates.objectiveOf(entry);
  }

  mayGain(entry: Entry): boolean {
    return this.estimates.mayGain(entry, MOST_MISSED_GAIN);
  }

  costsOf(entry: Entry): Costs {
    return this.estimates.costsOf(entry);
  }

  /** Spends the time until `endMs` on the clock, or less if more would change nothing. */
  async run(endMs: number, onRun: (candidate: Candidate) => void): Promise<void> {
    const { clock } = this;
    const firstRunsEndMs = clock.elapsedMs + FIRST_RUNS_SHARE * (endMs - clock.elapsedMs);
    const fitsBy = (ms: number): boolean =>
      clock.elapsedMs + clock.runMs * (this.needsBaseline ? 2 : 1) <= ms;
    const next = (open: readonly Option[]): Option | undefined => {
      const [untried] = this.untried;
      // With nothing to confirm, the time that was kept for that is better spent here.
      if (untried && fitsBy(this.leader ? firstRunsEndMs : clock.endMs)) return untried;
      if (!fitsBy(endMs)) return undefined;
      const [repeat] = open
        .flatMap((option) => (this.runsOf(option) ? (this.entries.get(option) ?? []) : []))
        .sort((a, b) => this.estimates.hopeIn(a) - this.estimates.hopeIn(b));
      const combination = open.find((option) => this.combinations.includes(option) && !this.runsOf(option));
      const isSparse = untried && this.criteria.goal === 'memory';
      return (
        combination ??
        (isSparse ? untried : open.find((one) => repeat && this.entries.get(one) === repeat)) ??
        untried
      );
    };
    await sampleUntilSettled({
      questions: () => {
        this.combine(firstRunsEndMs);
        return [...this.options, ...this.combinations].filter((option) => this.isViable(option));
      },
      // The search proves nothing, so it may stop on any rule.
      isSettled: (option) => this.isPlaced(option),
      choose: (open) => [next(open) ?? []].flat(),
      take: ([option]) => this.take(option as Option, onRun),
      limits: {
        fewest: 1,
        most: MOST_RUNS[this.criteria.goal === 'memory' ? 'memory' : 'time'],
        timeMs: Number.POSITIVE_INFINITY,
      },
    });
  }

  /** The leader, the simplest that may tie with it, and those next behind it that seem to gain. */
  finalists(most: number): Entry[] {
    const [first, ...rest] = this.ranked;
    if (!first) return [];
    const best = this.objectiveOf(first);
    const within = (times: number): Entry[] =>
      [first, ...rest].filter((entry) => this.objectiveOf(entry) <= best + times * toleranceAt(best));
    const simplestOf = (entries: Entry[]): Entry[] =>
      entries.sort((a, b) => complexityOf(a) - complexityOf(b)).slice(0, 1);
    const gaining = rest.filter((entry) => this.objectiveOf(entry) < Math.min(-LEAST_CHANGE, best / 2));
    return [...new Set([...simplestOf(within(1)), first, ...simplestOf(within(3)), ...gaining])].slice(
      0,
      most,
    );
  }

  private get needsBaseline(): boolean {
    const hasRun = this.rounds.runsOf(this.comparison.program.reference).length > 0;
    return !hasRun || this.sinceBaseline >= RUNS_PER_BASELINE;
  }

  private runsOf(option: Option): number {
    const entry = this.entries.get(option);
    return entry ? this.rounds.valuesOf(entry.candidate, 'wallMs').length : 0;
  }

  /** An allocator that fails as it comes, or never gets into the program, takes its presets with it. */
  private isViable(option: Option): boolean {
    const { allocator } = option;
    const own = this.entries.get(option)?.candidate;
    const isShutOut = this.loaded.some(
      (other) => other.allocator === allocator && other.candidate.ended?.skip?.kind === 'preload-ignored',
    );
    return !allocator.candidate.ended && !isShutOut && (!own || this.isSound(own));
  }

  private isPlaced(option: Option): boolean {
    const entry = this.entries.get(option);
    if (!entry || this.runsOf(option) === 0) return false;
    const { runs, ms } = this.repeats;
    const [first = entry] = this.ranked;
    const toBeat = Math.min(this.estimates.fearFor(first), -LEAST_CHANGE);
    const hasHadEnough =
      runs >= ENOUGH_REPEATS.runs && ms >= ENOUGH_REPEATS.shareOfBudget * this.clock.budgetMs;
    // Without a clear leader the answer may be to keep what you have, which one unlucky run must not decide.
    return (hasHadEnough && toBeat < -MOST_MISSED_GAIN) || this.estimates.hopeIn(entry) > toBeat;
  }

  private combine(firstRunsEndMs: number): void {
    const { combinations, ranked, leader } = this;
    const isWaiting = combinations.some((option) => this.isViable(option) && this.runsOf(option) === 0);
    const isEarly = this.untried.length > 0 && this.clock.elapsedMs + this.clock.runMs < firstRunsEndMs;
    // One run's time is mostly luck, and would suggest every combination.
    const isHazy =
      leader &&
      this.criteria.goal !== 'memory' &&
      this.repeats.runs < REPEATS_PER_COMBINATION * (combinations.length + 1) &&
      !this.isAllPlaced;
    if (isWaiting || isEarly || isHazy || combinations.length >= MOST_COMBINATIONS) return;
    const found = likeliestCombination(ranked, [...this.options, ...combinations], this.estimates);
    if (found) combinations.push(found);
  }

  private get isAllPlaced(): boolean {
    return [...this.entries.keys()].every(
      (option) => !this.isViable(option) || this.isPlaced(option) || this.runsOf(option) >= MOST_RUNS.time,
    );
  }

  private async take(option: Option, onRun: (candidate: Candidate) => void): Promise<void> {
    const { program } = this.comparison;
    const { candidate } = this.entries.get(option) ?? (await this.enter(option));
    if (!this.isSound(candidate)) return;
    const [isRepeat, beforeMs] = [this.runsOf(option) > 0, this.clock.elapsedMs];
    const withBaseline = this.needsBaseline || program.isSliced;
    try {
      if (withBaseline) await this.rounds.take(program.reference, [candidate], onRun, 1);
      else await this.rounds.takeWhole([candidate], onRun);
      this.sinceBaseline = withBaseline ? 1 : this.sinceBaseline + 1;
      if (isRepeat)
        this.repeats = { runs: this.repeats.runs + 1, ms: this.repeats.ms + this.clock.elapsedMs - beforeMs };
      await program.confirmOutput([candidate]);
    } finally {
      this.estimates = this.estimate();
    }
  }

  private async enter(option: Option): Promise<Entry> {
    const { allocator, presets } = option;
    const candidate = presets.length
      ? await this.comparison.add(pluginFor(option), allocator.candidate)
      : allocator.candidate;
    if (presets.includes(TRIM)) candidate.beside = [await buildTrim()];
    const entry = { ...option, candidate };
    this.entries.set(option, entry);
    return entry;
  }

  private estimate(): Estimates {
    const measured = this.loaded.filter(
      ({ candidate }) => this.isSound(candidate) && this.rounds.runsOf(candidate).length > 0,
    );
    return new Estimates(measured, this.rounds, this.comparison.program.reference, this.criteria);
  }
}
