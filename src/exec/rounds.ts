import type { Ratio } from '../schema/metrics.ts';
import { FEWEST_ROUNDS, summarizeRatios } from '../stats/ratio.ts';
import type { Random } from '../support/random.ts';
import type { ProgramRun, RunFigures } from './answer.ts';
import type { Candidate } from './candidate.ts';
import type { Program } from './program.ts';

export type RunFigure = keyof RunFigures;
/** Runs that were made close together, and so can be compared. */
type Round = ReadonlyMap<Candidate, ProgramRun>;

const TIMES: readonly RunFigure[] = ['wallMs', 'cpuMs'];

/** The measured runs of a program. With slicing, times come from sliced pairs, and the rest from whole runs. */
export class ProgramRounds {
  private readonly whole: Round[] = [];
  private readonly sliced: Round[] = [];
  private readonly program: Program;
  private readonly order: Random;

  constructor(program: Program, order: Random) {
    this.program = program;
    this.order = order;
  }

  get areSliced(): boolean {
    return this.program.isSliced && this.sliced.length > 0;
  }

  /** Runs each once more, and `base` with them. `wholeRuns` is how many of those a sliced program needs. */
  async take(
    base: Candidate,
    others: readonly Candidate[],
    onRun: (candidate: Candidate) => void,
    wholeRuns = FEWEST_ROUNDS,
  ): Promise<void> {
    const isDue = (one: Candidate): boolean => this.runsOf(one).length < wholeRuns;
    if (others.length === 0 || !this.program.isSliced) return this.takeWhole([base, ...others], onRun);
    if (others.some(isDue)) await this.takeWhole([base, ...others.filter(isDue)], onRun);
    for (const other of this.order.shuffled(others)) {
      if (other.ended || base.ended) continue;
      onRun(other);
      // Turns in proportion to their times let the two end together, so that no part of either runs alone.
      const known = this.areSliced ? this.ratioOf(other, base, 'wallMs') : undefined;
      const pair = this.order.shuffled([base, other]);
      const shares = pair.map((one) => (one === other ? (known?.median ?? 1) : 1));
      const runs = await this.program.runSliced(pair, shares);
      if (runs) this.sliced.push(runs);
    }
  }

  async takeWhole(candidates: readonly Candidate[], onRun: (candidate: Candidate) => void): Promise<void> {
    const round = new Map<Candidate, ProgramRun>();
    this.whole.push(round);
    for (const candidate of this.order.shuffled(candidates.filter(({ ended }) => !ended))) {
      onRun(candidate);
      const run = await this.program.run(candidate);
      if (!run.failure) round.set(candidate, run);
    }
  }

  /** Counts a run that was made apart from any round. */
  adopt(candidate: Candidate, run: ProgramRun): void {
    this.whole.push(new Map([[candidate, run]]));
  }

  runsOf(candidate: Candidate): ProgramRun[] {
    return this.whole.flatMap((round) => round.get(candidate) ?? []);
  }

  valuesOf(candidate: Candidate, figure: RunFigure): number[] {
    return this.roundsFor(candidate, figure).flatMap((round) => round.get(candidate)?.figures[figure] ?? []);
  }

  pairedRatios(candidate: Candidate, base: Candidate, figure: RunFigure): number[] {
    return this.roundsFor(candidate, figure).flatMap((round) => {
      const [own, theirs] = [candidate, base].map((one) => round.get(one)?.figures[figure]);
      return own && theirs ? own / theirs : [];
    });
  }

  ratioOf(candidate: Candidate, base: Candidate, figure: RunFigure, confidence?: number): Ratio | undefined {
    return summarizeRatios(this.pairedRatios(candidate, base, figure), confidence);
  }

  private roundsFor(candidate: Candidate, figure: RunFigure): readonly Round[] {
    const isSliced =
      this.areSliced && TIMES.includes(figure) && this.sliced.some((one) => one.has(candidate));
    return isSliced ? this.sliced : this.whole;
  }
}
