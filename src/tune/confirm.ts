/** The best of the search get fresh runs beside the baseline. One that drops out leaves its place to the next. */
import type { Candidate } from '../exec/candidate.ts';
import type { ProgramComparison } from '../exec/compare-programs.ts';
import { ProgramRounds } from '../exec/rounds.ts';
import type { Measure } from '../exec/speed.ts';
import { FEWEST_ROUNDS } from '../stats/ratio.ts';
import { isPrecise, sampleUntilSettled } from '../stats/sampler.ts';
import { geometricMean } from '../stats/summary.ts';
import { Random } from '../support/random.ts';
import {
  choose,
  costsOf,
  type Finalist,
  MOST_MISSED_GAIN,
  mostGainOf,
  type Verdict,
  verdictOn,
} from './choose.ts';
import type { Clock } from './clock.ts';
import { type Axis, axesOf, type Criteria, LEAST_CHANGE, objectiveOf, toleranceAt } from './objective.ts';
import { complexityOf, type Entry } from './options.ts';
import type { Race } from './race.ts';

export interface Judged extends Finalist {
  readonly entry: Entry;
}

const MOST = { atOnce: 3, inAll: 8, rounds: 400 };
/** Fewer finalists with enough rounds are better than more with too few. Time is the noisier. */
export const ROUNDS_WANTED = { memory: 6, time: 12 };
/** Between two proven gains, a wrong choice costs little. It is worth so many rounds, or more if they come cheap. */
const FOR_A_LEAD = { rounds: 12, mostRounds: 30, shareOfBudget: 0.35 };
/** One that would need this many times the rounds that are left is given up. */
const HOPELESS = 4;
/** No noise explains a ratio like this. */
const PLAIN_LOSS = 1.5;

export class Confirmation {
  readonly rounds: ProgramRounds;
  private readonly entered: Entry[] = [];
  private readonly comparison: ProgramComparison;
  private readonly race: Race;
  private readonly clock: Clock;

  constructor(comparison: ProgramComparison, race: Race, clock: Clock) {
    this.comparison = comparison;
    this.race = race;
    this.clock = clock;
    this.rounds = new ProgramRounds(comparison.program, new Random(comparison.session.seed, 'confirmation'));
  }

  get finalists(): Judged[] {
    return this.entered
      .filter(({ candidate }) => this.race.isSound(candidate))
      .map((entry) => this.judged(entry))
      .filter(({ ratios }) => ratios.time.length > 0 && ratios.memory.length > 0);
  }

  get pick(): Judged | undefined {
    return choose(this.finalists, this.criteria.goal, this.criteria.leastGain);
  }

  /** Those without fresh runs that need some: they looked better than the answer, or there is none yet. */
  get waiting(): Entry[] {
    const { pick, finalists, race } = this;
    const rest = race.ranked.filter((entry) => !finalists.some((one) => one.entry === entry));
    if (!pick) {
      const hasNoBound = finalists.every((one) => this.verdictOn(one).kind === 'harmful');
      return hasNoBound
        ? rest
        : rest.filter((entry) => race.objectiveOf(entry) < -MOST_MISSED_GAIN || race.mayGain(entry));
    }
    // The search's figures flatter, so the pick's own from the search must be beaten as well.
    const best = Math.min(this.objectiveOf(pick), race.objectiveOf(pick.entry));
    return rest.filter((entry) => race.objectiveOf(entry) < best - toleranceAt(best));
  }

  verdictOn(finalist: Finalist): Verdict {
    return verdictOn(finalist, this.criteria.goal, this.criteria.leastGain, this.finalists.length);
  }

  objectiveOf(finalist: Finalist): number {
    return objectiveOf(this.criteria.goal, costsOf(finalist));
  }

  async run(onRun: (candidate: Candidate) => void): Promise<void> {
    const { program } = this.comparison;
    const wanted = ROUNDS_WANTED[this.criteria.goal === 'memory' ? 'memory' : 'time'];
    const places = Math.max(1, Math.min(MOST.atOnce, Math.floor(this.runsLeft / wanted) - 1));
    this.entered.push(...this.race.finalists(places));
    await sampleUntilSettled({
      questions: () => {
        this.fillPlaces(places, wanted);
        return this.running;
      },
      isSettled: (entry) => this.isSettled(entry),
      choose: (open) =>
        open
          .toSorted((a, b) => this.hopeIn(a) - this.hopeIn(b))
          .slice(0, Math.max(0, Math.min(places, this.runsLeft - 1))),
      take: async (due) => {
        const candidates = due.map(({ candidate }) => candidate);
        await this.rounds.take(program.reference, candidates, onRun);
        await program.confirmOutput(candidates);
      },
      limits: { fewest: FEWEST_ROUNDS, most: MOST.rounds, timeMs: Number.POSITIVE_INFINITY },
    });
  }

  private get criteria(): Criteria {
    return this.race.criteria;
  }

  private get runsLeft(): number {
    return Math.floor(this.clock.leftMs / this.clock.runMs);
  }

  private get running(): Entry[] {
    return this.entered.filter(({ candidate }) => this.race.isSound(candidate));
  }

  private hopeIn(entry: Entry): number {
    const judged = this.judged(entry);
    return judged.ratios.time.length ? this.objectiveOf(judged) : this.race.objectiveOf(entry);
  }

  private fillPlaces(places: number, wanted: number): void {
    const open = this.running.filter((entry) => !this.isSettled(entry)).length;
    const rounds = open === 0 ? FEWEST_ROUNDS : wanted;
    if (open >= places || this.entered.length >= MOST.inAll || this.runsLeft < (open + 2) * rounds) return;
    // Until one has dropped out, there is no telling whether another is needed.
    const hasDropped = this.finalists.some((one) => this.verdictOn(one).kind === 'harmful');
    if (open > 0 && !hasDropped) return;
    this.entered.push(...this.waiting.filter((entry) => !this.entered.includes(entry)).slice(0, 1));
  }

  private judged(entry: Entry): Judged {
    const { measures, guards } = this.criteria;
    const ratiosBy = ({ figure, sign }: Measure): number[] =>
      this.rounds
        .pairedRatios(entry.candidate, this.comparison.program.reference, figure)
        .map((ratio) => ratio ** sign);
    return {
      entry,
      complexity: complexityOf(entry),
      ratios: { time: ratiosBy(measures.time), memory: ratiosBy(measures.memory) },
      guards: guards.map((guard) => ({ ...guard, ratios: ratiosBy(guard.measure) })),
    };
  }

  /** Giving one up can't make a false gain, so only the rules that end in a gain or a bound need hold at every look. */
  private isSettled(entry: Entry): boolean {
    const one = this.judged(entry);
    const rounds = one.ratios.time.length;
    if (rounds < FEWEST_ROUNDS) return false;
    const verdict = this.verdictOn(one);
    if (this.isOutdone(one)) return true;
    // With no pick, the advice to keep what you have will rest on this loss, so a few unlucky rounds must not decide it.
    if (verdict.kind === 'harmful')
      return this.pick !== undefined || verdict.ratio > PLAIN_LOSS || rounds >= ROUNDS_WANTED[verdict.axis];
    if (verdict.kind === 'open')
      return rounds >= ROUNDS_WANTED.time && verdict.rounds - rounds > (HOPELESS * this.runsLeft) / 2;
    if (verdict.kind === 'level') return this.isClear(one, axesOf(this.criteria.goal), 'bound');
    const isContested = this.finalists.some(
      (other) => other.entry !== entry && this.verdictOn(other).kind === 'proven' && !this.isOutdone(other),
    );
    const needsTime = isContested && !this.hasHadItsChance(one);
    return !needsTime && this.isClear(one, axesOf(this.criteria.goal), 'gain');
  }

  /** Whether its intervals have stayed narrow enough for its verdict to be no passing luck. */
  private isClear({ ratios, guards }: Judged, axes: readonly Axis[], claim: 'gain' | 'bound'): boolean {
    const known = (values: readonly number[], precision: number): boolean =>
      // Memory has just the few whole runs, where times come from short turns.
      (this.rounds.areSliced && values.length < ratios.time.length) ||
      isPrecise(values, Math.max(precision, LEAST_CHANGE / 2));
    const gainOn = (values: readonly number[]): number => 1 / geometricMean(values) - 1;
    if (claim === 'bound')
      return axes.every((axis) =>
        known(ratios[axis], Math.max(MOST_MISSED_GAIN, this.criteria.leastGain[axis]) - gainOn(ratios[axis])),
      );
    return (
      axes.some(
        (axis) => gainOn(ratios[axis]) >= LEAST_CHANGE && known(ratios[axis], gainOn(ratios[axis]) / 1.5),
      ) && guards.every(({ ratios: own, most }) => known(own, most / geometricMean(own) - 1))
    );
  }

  private hasHadItsChance({
    ratios: {
      time: { length: rounds },
    },
  }: Finalist): boolean {
    if (this.criteria.goal === 'memory') return rounds >= ROUNDS_WANTED.memory;
    const isCheap = this.clock.elapsedMs < FOR_A_LEAD.shareOfBudget * this.clock.budgetMs;
    return rounds >= (isCheap ? FOR_A_LEAD.mostRounds : FOR_A_LEAD.rounds);
  }

  /** Whether a proven one leaves it no real chance of being picked. */
  private isOutdone(one: Judged): boolean {
    const { pick, criteria } = this;
    if (!pick || pick.entry === one.entry) return false;
    const best = this.objectiveOf(pick);
    const toBeat = best + (one.complexity < pick.complexity ? 1 : -1) * toleranceAt(best);
    const atBest = { time: 1 - mostGainOf(one, 'time'), memory: 1 - mostGainOf(one, 'memory') };
    return (this.hasHadItsChance(one) ? this.objectiveOf(one) : objectiveOf(criteria.goal, atBest)) > toBeat;
  }
}
