import type { Workload } from '../cases/case.ts';
import type { LoadedAllocator } from '../driver/allocator.ts';
import type { Outcome } from '../driver/outcome.ts';
import { floorRound } from '../driver/rounds.ts';
import type { Session } from '../driver/session.ts';
import { WorkloadTapes } from '../driver/tapes.ts';
import { Trial } from '../driver/trial.ts';
import { type TakeTurn, takeTurns } from '../driver/turns.ts';
import type { Thresholds } from '../schema/gate.ts';
import type { CaseEntry } from '../schema/report.ts';
import { Comparison, type Finding } from './comparison.ts';
import { type FigureKind, figuresFor, type Readings } from './figures.ts';
import { opposite, type Pair, pairOf, SIDES, type Side, together } from './pair.ts';
import { SAMPLERS, type Sample, type Setup } from './samplers.ts';
import type { Question } from './schedule.ts';
import { confirmOutcomes, type StatusRules } from './status.ts';

/** What the contests of one gate share. */
export interface Arena extends StatusRules {
  readonly session: Session;
  readonly thresholds: Thresholds;
  readonly resolutionNs: number;
  /** How many comparisons of figures the gate makes, on all its shards. */
  readonly comparisons: number;
}

/** The fewest that can clear a figure. */
const OPENING_PAIRS = 4;

/** Not from the seed: the test is exact only if no pattern in the machine can line up with the order. */
const tossCoin = (): Side => (Math.random() < 0.5 ? 'base' : 'head');

const bothPass = (outcomes: Pair<Outcome>): boolean =>
  SIDES.every((side) => outcomes[side].status === 'pass');
const outcomesOf = (trials: Pair<Trial>): Pair<Outcome> => pairOf((side) => trials[side].outcome());

/** The base against the head on one workload. */
export class Contest {
  /** What more pairs could be spent on. */
  readonly questions: Question[] = [];
  facts: CaseEntry['workload'];
  private readonly workload: Workload;
  private readonly allocators: Pair<LoadedAllocator>;
  private readonly tapes: WorkloadTapes;
  private readonly arena: Arena;
  private trials: Pair<Trial>;
  private status: Finding = { metric: 'status', verdict: 'inconclusive' };
  private comparisons: Comparison[] = [];
  private whyNotCompared: string | undefined;
  /** Set if a side stopped passing after its trial. */
  private lateOutcomes: Pair<Outcome> | undefined;

  private constructor(
    workload: Workload,
    allocators: Pair<LoadedAllocator>,
    tapes: WorkloadTapes,
    arena: Arena,
  ) {
    this.workload = workload;
    this.allocators = allocators;
    this.tapes = tapes;
    this.arena = arena;
    this.trials = this.newTrials();
  }

  /** Checks both sides, settles their statuses, and takes the first pairs. Close the contest after use. */
  static async open(workload: Workload, allocators: Pair<LoadedAllocator>, arena: Arena): Promise<Contest> {
    const contest = new Contest(
      workload,
      allocators,
      await WorkloadTapes.open(workload, arena.session),
      arena,
    );
    try {
      await contest.settleStatus();
      if (!workload.checkOnly) await contest.beginMeasuring();
      return contest;
    } catch (error) {
      contest.close();
      throw error;
    }
  }

  get hasRegression(): boolean {
    return this.status.verdict === 'regression' || this.comparisons.some(({ isRegression }) => isRegression);
  }

  get isOpen(): boolean {
    return this.comparisons.some(({ isOpen }) => isOpen);
  }

  outcomes(): Pair<Outcome> {
    return pairOf((side) => {
      const late = this.lateOutcomes?.[side];
      return late && late.status !== 'pass' ? late : this.trials[side].outcome();
    });
  }

  findings(stopped: string): Finding[] {
    const { whyNotCompared: message } = this;
    const uncompared: Finding[] = message ? [{ metric: 'opsPerSec', verdict: 'not-compared', message }] : [];
    return [this.status, ...uncompared, ...this.comparisons.map((comparison) => comparison.finding(stopped))];
  }

  close(): void {
    this.tapes.close();
  }

  private newTrials(): Pair<Trial> {
    const { workload, allocators, tapes, arena } = this;
    return pairOf((side) => new Trial(allocators[side], workload, tapes, arena.session, arena.resolutionNs));
  }

  private async check(trials: Pair<Trial>): Promise<void> {
    await together((side) => this.arena.session.pool(() => trials[side].check()), tossCoin());
  }

  private async measure(trials: Pair<Trial>): Promise<void> {
    if (this.workload.checkOnly) return;
    await together((side) => this.arena.session.pool(() => trials[side].measureMemory()), tossCoin());
    const first = tossCoin();
    const rounds = [first, opposite(first)].map(
      (side) => (take: TakeTurn) => trials[side].measureRound(true, take),
    );
    await takeTurns(rounds, this.arena.session.pool);
  }

  private async settleStatus(): Promise<void> {
    await this.check(this.trials);
    await this.measure(this.trials);
    let passing: Pair<Trial> | undefined;
    const again = async (): Promise<Pair<Outcome>> => {
      const trials = this.newTrials();
      await this.check(trials);
      if (bothPass(outcomesOf(trials))) await this.measure(trials);
      if (bothPass(outcomesOf(trials))) passing = trials;
      return outcomesOf(trials);
    };
    this.status = await confirmOutcomes(outcomesOf(this.trials), again, this.arena);
    // What was only a hiccup of the machine should not cost the case its figures.
    if (passing && ['inconclusive', 'unchanged'].includes(this.status.verdict)) this.trials = passing;
  }

  private async beginMeasuring(): Promise<void> {
    const { allocators, tapes, arena } = this;
    const [floorOpsPerSec] = await floorRound(tapes, arena.session, (timed) => timed());
    this.facts = { ...tapes.describe(), floorOpsPerSec };
    const outcomes = outcomesOf(this.trials);
    if (!bothPass(outcomes)) {
      if (outcomes.head.status === 'slow' && this.status.verdict === 'unchanged')
        this.whyNotCompared = 'both sides are slow; a larger --budget lets them finish';
      return;
    }
    const variant = tapes.variantFor(allocators.head);
    if (variant !== tapes.variantFor(allocators.base)) {
      this.whyNotCompared =
        'the sides play different forms of it, as only one has threads or aligned allocation';
      return;
    }

    const readings = pairOf((side): Readings => outcomes[side].metrics ?? {});
    const slowerRate = Math.min(...SIDES.map((side) => readings[side].opsPerSec ?? 0));
    const setup: Setup = {
      plugins: pairOf((side) => allocators[side].plugin),
      variant,
      session: arena.session,
      resolutionNs: arena.resolutionNs,
      playMs: (1000 * variant.file.tape.calls) / slowerRate,
    };
    this.comparisons = figuresFor(variant.file.tape.calls).map(
      (figure) => new Comparison(figure, arena.thresholds, arena.comparisons),
    );
    this.record('latency', readings);
    this.record('memory', readings);
    for (const kind of ['throughput', 'latency', 'memory'] as const)
      this.questions.push({ open: () => this.openOf(kind), sample: () => this.sample(kind, setup) });
    for (let pair = 0; pair < OPENING_PAIRS && this.openOf('throughput').length > 0; pair++)
      await this.sample('throughput', setup);
  }

  private openOf(kind: FigureKind): Comparison[] {
    return this.comparisons.filter(({ figure, isOpen }) => figure.kind === kind && isOpen);
  }

  private record(kind: FigureKind, readings: Pair<Readings>): void {
    for (const comparison of this.openOf(kind)) {
      const { base, head } = pairOf((side) => comparison.figure.read(readings[side]));
      if (base !== undefined && head !== undefined) comparison.add({ base, head });
    }
  }

  private async sample(kind: FigureKind, setup: Setup): Promise<void> {
    const take = (): Promise<Pair<Sample>> => SAMPLERS[kind](setup, tossCoin());
    const samples = await take();
    if (!bothPass(samples)) return this.settleLateStatus(samples, take);
    const readings = pairOf((side) => samples[side].readings ?? {});
    this.record(kind, readings);
    for (const side of SIDES) {
      const { opsPerSec } = readings[side];
      if (opsPerSec)
        this.trials[side].rounds.push({ opsPerSec, complete: true, calls: setup.variant.file.tape.calls });
    }
  }

  /** A rare fault may first show after many pairs. */
  private async settleLateStatus(
    outcomes: Pair<Outcome>,
    again: () => Promise<Pair<Outcome>>,
  ): Promise<void> {
    const status = await confirmOutcomes(outcomes, again, this.arena);
    if (status.verdict === 'unchanged') return;
    this.status = status;
    if (status.verdict === 'inconclusive') return;
    this.lateOutcomes = outcomes;
    this.comparisons = this.comparisons.filter(({ isOpen }) => !isOpen);
  }
}
