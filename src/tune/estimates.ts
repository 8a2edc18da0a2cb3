/** What the search's few and noisy runs say of each option so far. */
import type { Candidate } from '../exec/candidate.ts';
import type { ProgramRounds, RunFigure } from '../exec/rounds.ts';
import type { Measure } from '../exec/speed.ts';
import { mean, sum } from '../stats/ratio.ts';
import { type Axis, axesOf, type Costs, type Criteria, objectiveOf } from './objective.ts';
import type { Entry } from './options.ts';

/** Presets of one allocator take much the same time but for their page faults, so theirs together count as this many more runs of each. */
const POOLED_RUNS = 1;
/** About what a page fault costs, with the zeroing of its page. It only guides the search. */
const FAULT_MS = 0.0015;
const LEAST_LEFT = 0.3;
/** How one run scatters, in logarithms, until repeats show otherwise. It counts as two of those. */
const USUAL_SCATTER: Costs = { time: 0.06, memory: 0.015 };
const USUAL_WEIGHT = 2;
/** An option is given the benefit of this many standard errors. */
const OPTIMISM = 1.5;
const PESSIMISM = 1;
/** To rule a gain out for the loss that comes with it, the loss must stand after this many. */
const BEYOND_NOISE = 3;
/** One that is past a guard can't be picked, so the search should not spend its time there. Time is the less sure. */
const PENALTY: Costs = { time: 8, memory: 30 };

export class Estimates {
  /** The best first. */
  readonly ranked: readonly Entry[];
  readonly criteria: Criteria;
  private readonly entries: readonly Entry[];
  private readonly rounds: ProgramRounds;
  private readonly baseline: Candidate;
  private readonly scatter: Costs;
  private readonly costs: ReadonlyMap<Entry, Costs>;

  constructor(entries: readonly Entry[], rounds: ProgramRounds, baseline: Candidate, criteria: Criteria) {
    this.entries = entries;
    this.rounds = rounds;
    this.baseline = baseline;
    this.criteria = criteria;
    this.scatter = { time: this.scatterOn('time'), memory: this.scatterOn('memory') };
    const memoryOf = ({ candidate }: Entry): number =>
      Math.exp(this.logRatio(candidate, criteria.measures.memory));
    this.costs = new Map(
      entries.map((entry) => [entry, { time: this.pooledTime(entry), memory: memoryOf(entry) }]),
    );
    const objectives = new Map(entries.map((entry) => [entry, this.objectiveOf(entry)]));
    this.ranked = [...objectives].sort(([, a], [, b]) => a - b).map(([entry]) => entry);
  }

  costsOf(entry: Entry): Costs {
    return this.costs.get(entry) ?? { time: 1, memory: 1 };
  }

  objectiveOf(entry: Entry): number {
    return this.objectiveAt(this.costsOf(entry), entry);
  }

  seemsToGain(entry: Entry): boolean {
    const { goal, leastGain } = this.criteria;
    return axesOf(goal).some((axis) => this.costsOf(entry)[axis] <= 1 - leastGain[axis]);
  }

  /** Its objective, if its runs have been unlucky. */
  hopeIn(entry: Entry): number {
    return this.objectiveOff(entry, -OPTIMISM);
  }

  /** Whether it seems to gain this much, and no loss that would bar it has been shown beyond noise. */
  mayGain(entry: Entry, share: number): boolean {
    const { goal } = this.criteria;
    const costs = this.costsOf(entry);
    return (
      axesOf(goal).some((axis) => costs[axis] < 1 - share) && this.objectiveOff(entry, -BEYOND_NOISE) < -share
    );
  }

  /** Its objective if its runs have been lucky, as a leader's usually have. */
  fearFor(entry: Entry): number {
    return this.objectiveOff(entry, PESSIMISM);
  }

  /** Guards on other figures than the two axes' own are judged from the runs of `like`. */
  objectiveAt(costs: Costs, like: Entry): number {
    const { goal, guards, measures } = this.criteria;
    const penalties = guards.map(({ measure, axis, most }) => {
      const isOwn = measure === measures[axis];
      const ratio = isOwn
        ? costs[axis]
        : Math.exp(this.logRatio(like.candidate, measure) - this.scatter[axis]);
      return PENALTY[axis] * Math.max(0, ratio - most);
    });
    return objectiveOf(goal, costs) + Math.max(0, ...penalties);
  }

  private objectiveOff(entry: Entry, errors: number): number {
    const runs = this.rounds.valuesOf(entry.candidate, 'wallMs').length;
    const on = (axis: Axis): number =>
      this.costsOf(entry)[axis] * Math.exp((errors * this.scatter[axis]) / Math.sqrt(runs));
    return this.objectiveAt({ time: on('time'), memory: on('memory') }, entry);
  }

  private logsOf(candidate: Candidate, { figure, sign }: Measure): number[] {
    const paired = this.rounds.areSliced && figure === 'wallMs';
    const values = paired
      ? this.rounds.pairedRatios(candidate, this.baseline, figure)
      : this.rounds.valuesOf(candidate, figure);
    return values.map((value) => sign * Math.log(value));
  }

  /** The baseline's whole runs are spread among the rest, so each option is set against them all. */
  private logRatio(candidate: Candidate, measure: Measure): number {
    return mean(this.logsOf(candidate, measure)) - mean(this.logsOf(this.baseline, measure)) || 0;
  }

  private pooledTime(entry: Entry): number {
    const timeOf = ({ candidate }: Entry): number => this.logRatio(candidate, this.criteria.measures.time);
    const remediesOf = ({ presets }: Entry): string =>
      presets.flatMap(({ name, exposesMalloc }) => (exposesMalloc ? name : [])).join();
    const kin = this.entries.filter(
      (other) => other.allocator === entry.allocator && remediesOf(other) === remediesOf(entry),
    );
    const [own, runs] = [timeOf(entry), this.rounds.valuesOf(entry.candidate, 'wallMs').length];
    // The middle one, as a preset may be a disaster.
    const rest = kin.map((other) => timeOf(other) - this.faultShareOf(other)).sort((a, b) => a - b);
    const usual = (rest[(kin.length - 1) >> 1] ?? own) + this.faultShareOf(entry);
    // Noise explains only so much of a gap.
    const reach = 2 * this.scatter.time;
    const pull = Math.max(-reach, Math.min(reach, usual - own));
    return Math.exp(own + (pull * POOLED_RUNS) / (runs + POOLED_RUNS));
  }

  /** What its page faults add to the baseline's time, in logarithms. Unlike time, they hardly vary from run to run. */
  private faultShareOf({ candidate }: Entry): number {
    const meanOf = (one: Candidate, figure: RunFigure): number => mean(this.rounds.valuesOf(one, figure));
    const more = meanOf(candidate, 'pageFaults') - meanOf(this.baseline, 'pageFaults');
    return Math.log(Math.max(LEAST_LEFT, 1 + (more * FAULT_MS) / meanOf(this.baseline, 'cpuMs'))) || 0;
  }

  private scatterOn(axis: Axis): number {
    const repeated = [
      ...(this.rounds.areSliced ? [] : [this.baseline]),
      ...this.entries.map(({ candidate }) => candidate),
    ]
      .map((candidate) => this.logsOf(candidate, this.criteria.measures[axis]))
      .filter((logs) => logs.length > 1);
    const squares = sum(repeated.flatMap((logs) => logs.map((log) => (log - mean(logs)) ** 2)));
    const freedom = sum(repeated.map((logs) => logs.length - 1));
    return Math.sqrt((squares + USUAL_WEIGHT * USUAL_SCATTER[axis] ** 2) / (freedom + USUAL_WEIGHT));
  }
}
