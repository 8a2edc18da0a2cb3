import type { Thresholds } from '../../schema/gate-report.ts';
import { evidence, sequentialInterval } from '../../stats/sign-test.ts';
import { median } from '../../stats/summary.ts';
import { plural } from '../../support/units.ts';
import { type Figure, isBetter, isWorse, ratioOf } from '../figures.ts';
import type { Pair } from '../pair.ts';
import type { CaseChange } from '../status.ts';

/** The chance that a gate reports a regression in any figure, if each is exactly at its threshold. */
export const FALSE_ALARM_RATE = 0.01;
/** Four pairs that agree give this much evidence, which suspects a figure or clears it. */
const SCREEN = 8;
/** Seven pairs that agree. A gain fails no build, so it needs less than a regression. */
const GAIN = 50;
export const MOST_PAIRS = 80;
const POOLING = { everyPairs: 16, most: 4 };

/**
 * One figure of one case, judged pair by pair. Pairs first clear it or make it a suspect; a suspect is a regression
 * only if new pairs say so again.
 */
export class FigureTest {
  readonly figure: Figure;
  private readonly thresholds: Thresholds;
  /** The two stages are independent, so their chances of a false alarm multiply. */
  private readonly confirmingEvidence: number;
  private readonly pairs: Pair<number>[] = [];
  /** How many pairs it took to become a suspect. */
  private suspectedAt: number | undefined;
  private cleared = false;
  private verdict: 'regression' | 'improvement' | 'unchanged' | undefined;

  /** `among` is how many comparisons share the gate's one allowance of false alarms. */
  constructor(figure: Figure, thresholds: Thresholds, among: number) {
    this.figure = figure;
    this.thresholds = thresholds;
    this.confirmingEvidence = among / FALSE_ALARM_RATE / SCREEN;
  }

  get isOpen(): boolean {
    return !this.verdict && this.pairs.length < MOST_PAIRS;
  }

  /** A figure that single processes have left open is too noisy for them, so its later pairs may each be a mean of several. */
  get processesInPair(): number {
    return Math.min(POOLING.most, 1 + Math.floor(this.pairs.length / POOLING.everyPairs));
  }

  get isRegression(): boolean {
    return this.verdict === 'regression';
  }

  /** The evidence for a regression so far. Above 1, the pairs lean that way. */
  get suspicion(): number {
    const screened = this.suspectedAt === undefined ? 1 : SCREEN;
    return screened * this.evidenceThat(this.worse, this.suspectedAt);
  }

  /** How far the median pair is from no change, as a log ratio. */
  get size(): number {
    return Math.abs(median(this.logRatios()));
  }

  /** Whether the pairs lean to a change, either way. A bare majority would keep noise going for long. */
  get seemsChanged(): boolean {
    return this.suspicion > 1 || this.evidenceThat(this.better) > 1;
  }

  add(pair: Pair<number>): void {
    if (!this.isOpen) return;
    this.pairs.push(pair);
    this.cleared ||= this.isClear();
    if (this.cleared) {
      if (!this.mostAre(this.better)) this.verdict = 'unchanged';
      else if (this.evidenceThat(this.better) >= GAIN) this.verdict = 'improvement';
    } else if (this.suspectedAt === undefined) {
      if (this.evidenceThat(this.worse) >= SCREEN) this.suspectedAt = this.pairs.length;
    } else if (this.evidenceThat(this.worse, this.suspectedAt) >= this.confirmingEvidence) {
      this.verdict = 'regression';
    }
  }

  /** `stopped` says why sampling ended, should the answer still be open. */
  change(stopped: string): CaseChange {
    const { figure, pairs } = this;
    if (pairs.length === 0) return { metric: figure.name, verdict: 'inconclusive', message: stopped };
    const logRatios = this.logRatios();
    const interval = sequentialInterval(logRatios);
    return {
      metric: figure.name,
      verdict: this.verdict ?? (this.cleared ? 'unchanged' : 'inconclusive'),
      base: median(pairs.map(({ base }) => base)),
      head: median(pairs.map(({ head }) => head)),
      change: Math.expm1(median(logRatios)),
      interval: interval && { ...interval, low: Math.expm1(interval.low), high: Math.expm1(interval.high) },
      rounds: pairs.length,
      message: this.explain(stopped),
    };
  }

  private logRatios(): number[] {
    return this.pairs.map((pair) => Math.log(ratioOf(this.figure, pair)));
  }

  private explain(stopped: string): string | undefined {
    const { pairs, suspectedAt } = this;
    const tally = `past the threshold in ${pairs.filter(this.worse).length} of ${plural(pairs.length, 'pair')}`;
    if (this.isRegression) return `${tally}; the last ${pairs.length - (suspectedAt ?? 0)} confirmed it`;
    if (this.verdict) return undefined;
    if (this.cleared) return 'no worse, and perhaps better';
    return `${tally}; ${this.isOpen ? stopped : 'too noisy, or too near the threshold, to tell'}`;
  }

  private isClear(): boolean {
    const { figure, thresholds } = this;
    // Latency and memory passes are dear and their thresholds wide, so a majority that is nowhere near will do.
    const farOff =
      figure.kind !== 'throughput' && this.mostAre((pair) => !isWorse(figure, pair, thresholds, 0.5));
    return farOff || this.evidenceThat((pair) => !this.worse(pair)) >= SCREEN;
  }

  private readonly worse = (pair: Pair<number>): boolean => isWorse(this.figure, pair, this.thresholds);
  private readonly better = (pair: Pair<number>): boolean => isBetter(this.figure, pair, this.thresholds);

  private mostAre(hit: (pair: Pair<number>) => boolean): boolean {
    return 2 * this.pairs.filter(hit).length > this.pairs.length;
  }

  private evidenceThat(hit: (pair: Pair<number>) => boolean, from = 0): number {
    const pairs = this.pairs.slice(from);
    return evidence(pairs.filter(hit).length, pairs.length);
  }
}
