/** The search: every option gets a run, and the better half goes on, until a few are left. Its figures only choose finalists. */
import type { Candidate } from '../exec/candidate.ts';
import type { ProgramComparison } from '../exec/compare-programs.ts';
import { Rounds } from '../exec/rounds.ts';
import type { Goal } from '../schema/recommendation.ts';
import { mean } from '../stats/ratio.ts';
import { sampleUntilSettled } from '../stats/sampler.ts';
import { Random } from '../support/random.ts';
import type { Clock } from './clock.ts';
import { type Axis, type Costs, figureFor, LEAST_CHANGE, objectiveOf } from './objective.ts';
import { complexityOf, goTogether, type Option, pluginFor } from './options.ts';

/** An option that has been loaded. */
export interface Entry extends Option {
  readonly candidate: Candidate;
}

/** Presets of one allocator take much the same time, so theirs together count as this many more runs of each. */
const POOLED_RUNS = 1.5;
const LAST_FEW = 4;
/** Every ratio hangs on the baseline, so it runs more often than the rest. */
const RUNS_PER_BASELINE = 8;
/** A short program needs no more than this to be placed. */
const MOST_ROUNDS_A_STAGE = 12;
/** A simpler option that is this near the leader may yet tie with it. */
const NEAR = 0.05;

export class Race {
  readonly entries: Entry[] = [];
  readonly rounds: Rounds;
  private unloaded = 0;
  private survivors: Entry[] = [];
  private readonly comparison: ProgramComparison;
  private readonly goal: Goal;
  private readonly clock: Clock;

  constructor(comparison: ProgramComparison, goal: Goal, clock: Clock) {
    this.comparison = comparison;
    this.goal = goal;
    this.clock = clock;
    this.rounds = new Rounds(comparison.program, new Random(comparison.session.seed, 'search'));
  }

  /** Those that have run the program properly so far. */
  get sound(): Entry[] {
    return this.entries.filter(
      ({ candidate }) => this.isSound(candidate) && this.rounds.runsOf(candidate).length > 0,
    );
  }

  /** Options for which there was no time. */
  get untried(): number {
    return (
      this.unloaded +
      this.entries.filter(({ candidate }) => this.isSound(candidate)).length -
      this.sound.length
    );
  }

  get leader(): Entry | undefined {
    return this.inOrder(this.survivors)[0];
  }

  isSound(candidate: Candidate): boolean {
    const { program } = this.comparison;
    return (
      !candidate.ended &&
      candidate.rejectedSettings.size === 0 &&
      !(program.isOutputConfirmed && program.printsDifferently(candidate))
    );
  }

  objectiveOf(entry: Entry): number {
    return objectiveOf(this.goal, this.costsOf(entry));
  }

  costsOf(entry: Entry): Costs {
    const own = this.costOf(entry.candidate, 'time');
    const runsOf = ({ candidate }: Entry): number => this.rounds.valuesOf(candidate, 'wallMs').length;
    const kin = this.sound.filter((other) => other.stock === entry.stock);
    const runs = runsOf(entry);
    // The middle one, as a preset may be a disaster.
    const usual =
      kin.map((other) => this.costOf(other.candidate, 'time')).sort((a, b) => a - b)[(kin.length - 1) >> 1] ??
      own;
    const time = (runs * own + POOLED_RUNS * usual) / (runs + POOLED_RUNS);
    return { time, memory: this.costOf(entry.candidate, 'memory') };
  }

  /** Spends the time until `endMs` on the clock. */
  async run(options: readonly Option[], endMs: number, onRun: (candidate: Candidate) => void): Promise<void> {
    const affordable = (): number => Math.floor((endMs - this.clock.elapsedMs) / this.clock.runMs);
    const room = Math.max(1, Math.floor((affordable() * RUNS_PER_BASELINE) / (RUNS_PER_BASELINE + 1)));
    for (const option of options) {
      if (this.survivors.length < room) await this.enter(option);
      else this.unloaded++;
    }
    while (this.survivors.length > 0) {
      const stagesLeft = 1 + Math.max(0, Math.ceil(Math.log2(this.survivors.length / LAST_FEW)));
      const rounds = Math.min(
        MOST_ROUNDS_A_STAGE,
        Math.max(1, Math.floor(affordable() / stagesLeft / (this.survivors.length + 1))),
      );
      await sampleUntilSettled({
        questions: () => this.survivors,
        // The search proves nothing, so only its limits end a stage.
        isSettled: () => false,
        take: () => this.takeRound(onRun, () => affordable() < 0),
        limits: {
          fewest: 1,
          most: this.goal === 'memory' ? Math.min(2, rounds) : rounds,
          timeMs: endMs - this.clock.elapsedMs,
        },
      });
      await this.comparison.program.confirmOutput(this.entries.map(({ candidate }) => candidate));
      const ordered = this.inOrder(this.survivors);
      const hasCombined = this.entries.some(({ presets }) => presets.length > 1);
      const combinations = hasCombined || ordered.length > 4 * LAST_FEW ? [] : this.combinations();
      const room = affordable() - 1 - combinations.length;
      this.survivors = ordered;
      if (room < 2 || (stagesLeft === 1 && combinations.length === 0)) return;
      this.survivors = ordered.slice(0, Math.min(room, Math.max(LAST_FEW, Math.ceil(ordered.length / 2))));
      for (const option of combinations) await this.enter(option);
    }
  }

  /** The leader, the simplest that may tie with it, and those next behind it. */
  finalists(most: number): Entry[] {
    const [leader, ...rest] = this.inOrder(this.survivors);
    if (!leader) return [];
    const near = this.inOrder(this.sound).filter(
      (entry) => this.objectiveOf(entry) < this.objectiveOf(leader) + NEAR,
    );
    const simplest = near.toSorted((a, b) => complexityOf(a) - complexityOf(b)).slice(0, 1);
    return [...new Set([leader, ...simplest, ...rest])].slice(0, most);
  }

  private async takeRound(onRun: (candidate: Candidate) => void, isLate: () => boolean): Promise<void> {
    const due = this.survivors.map(({ candidate }) => candidate);
    const size = Math.ceil(due.length / Math.ceil(due.length / RUNS_PER_BASELINE));
    for (let first = 0; first < due.length && !(first > 0 && isLate()); first += size)
      await this.rounds.take(this.comparison.program.reference, due.slice(first, first + size), onRun, 1);
  }

  private async enter(option: Option): Promise<void> {
    const { stock, presets } = option;
    const candidate = presets.length
      ? await this.comparison.add(pluginFor(option), stock.candidate)
      : stock.candidate;
    const entry = { ...option, candidate };
    this.entries.push(entry);
    if (this.isSound(candidate)) this.survivors.push(entry);
  }

  private inOrder(entries: readonly Entry[]): Entry[] {
    const { sound } = this;
    const objectives = new Map(
      entries.filter((entry) => sound.includes(entry)).map((entry) => [entry, this.objectiveOf(entry)]),
    );
    return [...objectives].sort(([, a], [, b]) => a - b).map(([entry]) => entry);
  }

  /** For each of the two leading allocators, its presets that helped, together. */
  private combinations(): Option[] {
    const ordered = this.inOrder(this.sound);
    return [...new Set(ordered.map(({ stock }) => stock))].slice(0, 2).flatMap((stock) => {
      const own = ordered.filter((entry) => entry.stock === stock);
      const plain = own.find(({ presets }) => presets.length === 0);
      const toBeat = (plain ? this.objectiveOf(plain) : 0) - LEAST_CHANGE;
      const helped = own.filter((entry) => entry.presets.length === 1 && this.objectiveOf(entry) < toBeat);
      const presets: Option['presets'][number][] = [];
      for (const preset of helped.flatMap((entry) => entry.presets))
        if (goTogether([...presets, preset])) presets.push(preset);
      return [2, 3]
        .filter((count) => count <= presets.length)
        .map((count) => ({ stock, presets: presets.slice(0, count) }));
    });
  }

  private costOf(candidate: Candidate, axis: Axis): number {
    const { reference, settings } = this.comparison.program;
    const { figure, sign } = figureFor(axis, settings.server);
    const paired =
      this.rounds.areSliced && axis === 'time' && this.rounds.ratioOf(candidate, reference, figure);
    // In a round of many whole runs, the baseline's is no nearer in time than any other of its runs.
    const level = (one: Candidate): number => mean(this.rounds.valuesOf(one, figure).map(Math.log));
    return sign * (paired ? Math.log(paired.median) : level(candidate) - level(reference)) || 0;
  }
}
