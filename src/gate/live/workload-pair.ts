import { isFinished, type Outcome } from '../../driver/results/outcome.ts';
import type { Benchmark } from '../../driver/sampling/benchmark.ts';
import { Duet } from '../../driver/sampling/duet.ts';
import type { Measurement } from '../../driver/sampling/measurement.ts';
import type { Session } from '../../driver/session.ts';
import type { Thresholds } from '../../schema/gate-report.ts';
import type { CaseEntry } from '../../schema/report.ts';
import { geometricMean } from '../../stats/summary.ts';
import { awaitAll } from '../../support/promises.ts';
import { type FigureKind, figuresFor, type Readings } from '../figures.ts';
import { type Pair, pairFrom, pairOf, SIDES } from '../pair.ts';
import { type CaseChange, confirmOutcomes, type StatusRules } from '../status.ts';
import type { JudgedCase } from './compare-allocators.ts';
import { FigureTest } from './figure-test.ts';
import { type OpenComparisons, patienceFor } from './schedule.ts';

/** What the workloads of one gate share. */
export interface GateRules extends StatusRules {
  readonly thresholds: Thresholds;
  /** How many figures the gate tests, on all its shards. */
  readonly figureCount: number;
}

/** The fewest that can clear a figure. */
const OPENING_PAIRS = 4;

const bothPass = (outcomes: Pair<Outcome>): boolean => SIDES.every((side) => isFinished(outcomes[side]));
const outcomesOf = (pair: Pair<Measurement>): Pair<Outcome> => pairOf((side) => pair[side].outcome());

/** Not from the seed: the test is exact only if no pattern in the machine can line up with the order. */
const inRandomOrder = ({ base, head }: Pair<Measurement>): Measurement[] =>
  Math.random() < 0.5 ? [base, head] : [head, base];

/** Over their latest `processes`. A quiet core's speed counts only where the other side had one too. */
function speedsIn(pair: Pair<Measurement>, processes: number): Pair<number> {
  const speeds = pairOf((side) => pair[side].speeds().slice(-processes));
  return pairOf((side) =>
    geometricMean(
      pair[side].timings.slice(-processes).map((timing, index) => {
        const areQuiet = SIDES.every((one) => speeds[one][index]?.isQuiet);
        return ((areQuiet && speeds[side][index]) || timing).opsPerSec;
      }),
    ),
  );
}

const readingsOf = ({ latencies, memory }: Measurement, opsPerSec: number): Readings => ({
  opsPerSec: opsPerSec || undefined,
  latencyNs: latencies.percentiles(),
  rssBytes: memory?.rssBytes,
  utilization: memory?.utilization,
});

/** The base against the head on one workload. */
export class WorkloadPair implements JudgedCase {
  /** What more pairs could be spent on. */
  readonly doubts: OpenComparisons[] = [];
  private readonly benchmark: Benchmark;
  private readonly session: Session;
  private readonly rules: GateRules;
  private status: CaseChange = { metric: 'status', verdict: 'inconclusive' };
  private tests: FigureTest[] = [];
  private whyNotCompared: string | undefined;
  /** Set if a side stopped passing after its first measurement. */
  private lateOutcomes: Pair<Outcome> | undefined;

  constructor(benchmark: Benchmark, session: Session, rules: GateRules) {
    this.benchmark = benchmark;
    this.session = session;
    this.rules = rules;
  }

  /** Checks both sides, confirms any change of status, and takes the first pairs. */
  async begin(): Promise<void> {
    await this.confirmStatus();
    if (!this.benchmark.tapes.workload.checkOnly) await this.beginTests();
  }

  get hasRegression(): boolean {
    return this.status.verdict === 'regression' || this.tests.some(({ isRegression }) => isRegression);
  }

  get isOpen(): boolean {
    return this.tests.some(({ isOpen }) => isOpen);
  }

  facts(): CaseEntry['workload'] {
    return this.benchmark.facts();
  }

  outcomes(): Outcome[] {
    const outcomes = pairFrom(this.benchmark.outcomes());
    return SIDES.map((side) => {
      const late = this.lateOutcomes?.[side];
      return late && !isFinished(late) ? late : outcomes[side];
    });
  }

  changes(stopped: string): CaseChange[] {
    const { whyNotCompared: message } = this;
    const uncompared: CaseChange[] = message
      ? [{ metric: 'opsPerSec', verdict: 'not-compared', message }]
      : [];
    return [this.status, ...uncompared, ...this.tests.map((test) => test.change(stopped))];
  }

  private get sides(): Pair<Measurement> {
    return pairFrom(this.benchmark.measurements);
  }

  private async measure(pair: Pair<Measurement>, pass: 'check' | FigureKind): Promise<void> {
    const { session } = this;
    const sides = inRandomOrder(pair);
    if (pass === 'check' || pass === 'memory') {
      await awaitAll(
        sides.map((side) => session.pool(() => (pass === 'check' ? side.check() : side.measureMemory()))),
      );
      return;
    }
    // Both make the same plays, so that nothing but their code can set them apart.
    const alike = pass === 'throughput' && {
      playMs: Math.max(...sides.map(({ expectedPlayMs }) => expectedPlayMs)),
      window: pair[pair.head.window.ms > pair.base.window.ms ? 'head' : 'base'].window,
    };
    if (alike && sides.every(({ canAlternate }) => canAlternate)) {
      const duet = new Duet();
      await awaitAll(
        sides.map((side) => side.time({ wantsLatency: false, ...alike, duet }).finally(duet.leave)),
      );
      return;
    }
    for (const side of sides)
      if (side.canGoOn) await side.time({ wantsLatency: pass === 'latency', ...alike });
  }

  private async confirmStatus(): Promise<void> {
    const passes = ['check', 'memory', 'latency'] as const;
    for (const pass of passes) await this.measure(this.sides, pass);
    let passing: Pair<Measurement> | undefined;
    const again = async (): Promise<Pair<Outcome>> => {
      const pair = pairOf((side) => this.sides[side].afresh());
      for (const pass of passes)
        if (pass === 'check' || bothPass(outcomesOf(pair))) await this.measure(pair, pass);
      if (bothPass(outcomesOf(pair))) passing = pair;
      return outcomesOf(pair);
    };
    this.status = await confirmOutcomes(outcomesOf(this.sides), again, this.rules);
    // What was only a hiccup of the machine should not cost the case its figures.
    if (passing && ['inconclusive', 'unchanged'].includes(this.status.verdict))
      this.benchmark.measurements = [passing.base, passing.head];
  }

  private async beginTests(): Promise<void> {
    const { benchmark, sides, rules } = this;
    await benchmark.timeFloor();
    const outcomes = outcomesOf(sides);
    if (!bothPass(outcomes)) {
      if (outcomes.head.status === 'slow' && this.status.verdict === 'unchanged')
        this.whyNotCompared = 'both sides are slow; a larger --budget lets them finish';
      return;
    }
    const { base, head } = pairOf((side) => benchmark.tapes.variantFor(sides[side].allocator));
    if (base !== head) {
      this.whyNotCompared =
        'the sides play different forms of it, as only one has threads or aligned allocation';
      return;
    }
    this.tests = figuresFor(
      head.file.tape.calls,
      pairOf((side) => sides[side].memory),
    ).map((figure) => new FigureTest(figure, rules.thresholds, rules.figureCount));
    for (const kind of ['throughput', 'latency', 'memory'] as const) {
      if (kind !== 'throughput') this.record(kind, sides);
      // With threads, no affordable number of pairs would meet a fine threshold.
      const isSteady = head.file.tape.streams.length === 1;
      const patience = isSteady ? patienceFor(rules.thresholds.throughputPercent) : 1;
      this.doubts.push({
        open: () => this.openOf(kind),
        sample: () => this.sample(kind, patience),
        patience,
      });
    }
    for (let pair = 0; pair < OPENING_PAIRS && this.openOf('throughput').length > 0; pair++)
      await this.sample('throughput');
  }

  private openOf(kind: FigureKind): FigureTest[] {
    return this.tests.filter(({ figure, isOpen }) => figure.kind === kind && isOpen);
  }

  private record(kind: FigureKind, pair: Pair<Measurement>, processes = 1): void {
    const speeds = speedsIn(pair, processes);
    const readings = pairOf((side) => readingsOf(pair[side], speeds[side]));
    for (const test of this.openOf(kind)) {
      const { base, head } = pairOf((side) => test.figure.read(readings[side]));
      if (base !== undefined && head !== undefined) test.add({ base, head });
    }
  }

  private async sample(kind: FigureKind, patience = 1): Promise<void> {
    const take = async (): Promise<Pair<Measurement>> => {
      const pair = pairOf((side) => this.sides[side].afresh());
      await this.measure(pair, kind);
      return pair;
    };
    const processes = Math.min(Math.floor(patience), this.openOf(kind)[0]?.processesInPair ?? 1);
    for (let taken = 0; taken < processes; taken++) {
      const pair = await take();
      if (!bothPass(outcomesOf(pair)))
        return this.confirmLateStatus(outcomesOf(pair), () => take().then(outcomesOf));
      if (kind !== 'throughput') return this.record(kind, pair);
      for (const side of SIDES) this.sides[side].timings.push(...pair[side].timings);
    }
    this.record(kind, this.sides, processes);
  }

  /** A rare fault may first show after many pairs. */
  private async confirmLateStatus(
    outcomes: Pair<Outcome>,
    again: () => Promise<Pair<Outcome>>,
  ): Promise<void> {
    const status = await confirmOutcomes(outcomes, again, this.rules);
    if (status.verdict === 'unchanged') return;
    this.status = status;
    if (status.verdict === 'inconclusive') return;
    this.lateOutcomes = outcomes;
    this.tests = this.tests.filter(({ isOpen }) => !isOpen);
  }
}
