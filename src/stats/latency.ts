import hdr from 'hdr-histogram-js';
import type { Latency, Metrics } from '../schema/metrics.ts';
import { sum } from './ratio.ts';
import { median } from './summary.ts';

/** What the timer read around each call of one process. */
export interface LatencyReadings {
  /** The commonest reading of nothing. */
  readonly usualCostNs: number;
  /** The mean reading of nothing, which may lie between the timer's steps. */
  readonly meanCostNs: number;
  readonly elapsedNs: number;
  /** Whether the core was quiet, as far as is known. */
  wasQuiet(): boolean;
  readonly readings: readonly { readonly call: string; readonly ns: number; readonly count: number }[];
}

/** Calls that read alike, net of the timer's cost. */
interface Group {
  readonly call: string;
  readonly count: number;
  /** In whole steps. What the timer can't resolve counts as half a step, never as 0. */
  readonly steppedNs: number;
  readonly fineNs: number;
}

/** A counter's step is seldom a whole number of ticks, so one step can read a little short. */
const SHORTEST_STEP = 0.75;
/** A median is known to about a tenth of a step. */
export const FINEST_MEDIAN_IN_STEPS = 0.1;

const TAIL_REPEATS_WITHIN = 1.15;

const countOf = (groups: readonly Group[]): number => sum(groups.map(({ count }) => count));

/**
 * A call of 3 ns crosses a step of 10 ns three times in ten. So the shares of the readings on either side of the middle
 * place it between the steps, as for any median of grouped data.
 */
function medianBetweenSteps(groups: readonly Group[], stepNs: number, roughNs: number): number {
  const half = countOf(groups) / 2;
  const countUnder = (ns: number): number =>
    groups.reduce(
      (total, { fineNs, count }) => total + count * Math.min(1, Math.max(0, (ns - fineNs) / stepNs + 0.5)),
      0,
    );
  let [low, high] = [roughNs - stepNs, roughNs + stepNs];
  while (high - low > stepNs / 200) {
    const middle = (low + high) / 2;
    if (countUnder(middle) < half) low = middle;
    else high = middle;
  }
  return Math.round(10 * Math.max(FINEST_MEDIAN_IN_STEPS * stepNs, (low + high) / 2)) / 10;
}

function percentilesOf(unsorted: readonly Group[], stepNs: number): Latency {
  const groups = unsorted.toSorted((a, b) => a.steppedNs - b.steppedNs || a.fineNs - b.fineNs);
  const total = countOf(groups);
  const at = (share: number): Group | undefined => {
    let left = share * total;
    return groups.find(({ count }) => {
      left -= count;
      return left <= 0;
    });
  };
  const [p99, p999, max] = [at(0.99), at(0.999), groups.at(-1)].map((group) => group?.steppedNs ?? 0) as [
    number,
    number,
    number,
  ];
  return { p50: Math.min(p99, medianBetweenSteps(groups, stepNs, at(0.5)?.fineNs ?? 0)), p99, p999, max };
}

/** The latencies of a workload's calls, over any number of processes. */
export class LatencyDistribution {
  /** The time that its rounds have played for. */
  elapsedMs = 0;
  private readonly stepNs: number;
  private readonly all: { readonly groups: Group[]; readonly wasQuiet: () => boolean }[] = [];

  constructor(resolutionNs: number) {
    this.stepNs = resolutionNs;
  }

  get quietRounds(): number {
    return this.all.filter(({ wasQuiet }) => wasQuiet()).length;
  }

  /** Whether a second process has come close to the least p999, which is then no luck. */
  get tailRepeats(): boolean {
    const [least = 0, next] = this.percentilesByRound()
      .map(({ p999 }) => p999)
      .sort((a, b) => a - b);
    return this.quietRounds > 1 && next !== undefined && next <= TAIL_REPEATS_WITHIN * least + this.stepNs;
  }

  /** Tails are several times longer on a shared core, so those rounds count only if there are no others. */
  private get rounds(): Group[][] {
    const hasQuiet = this.quietRounds > 0;
    return this.all.filter(({ wasQuiet }) => !hasQuiet || wasQuiet()).map(({ groups }) => groups);
  }

  add({ usualCostNs, meanCostNs, elapsedNs, readings, wasQuiet }: LatencyReadings): void {
    const { stepNs } = this;
    const stepped = (ns: number): number =>
      ns < SHORTEST_STEP * stepNs ? Math.floor(stepNs / 2) : Math.round(Math.max(ns, stepNs));
    const groups = readings.map(({ call, ns, count }) => ({
      call,
      count,
      steppedNs: stepped(ns - usualCostNs),
      fineNs: ns - meanCostNs,
    }));
    this.elapsedMs += elapsedNs / 1e6;
    this.all.push({ groups, wasQuiet });
  }

  /**
   * p50 is the median of the processes' own. Tails are the least of theirs: an allocator's slow calls are in every
   * process, while a neighbour that empties the shared cache lengthens the tail of some. `max` is of them all.
   */
  percentiles(call?: string): Latency {
    const each = this.percentilesByRound(call);
    const tail = (name: keyof Latency): number =>
      each.length ? Math.min(...each.map((one) => one[name])) : 0;
    const p50 = Math.min(tail('p99'), Math.round(10 * median(each.map((one) => one.p50))) / 10 || 0);
    return { p50, p99: tail('p99'), p999: tail('p999'), max: Math.max(0, ...each.map(({ max }) => max)) };
  }

  toMetrics(): Pick<Metrics, 'latencyNs' | 'latencyRoundsNs' | 'latencyByCallNs' | 'latencyHistogram'> {
    const groups = this.rounds.flat();
    const histogram = hdr.build({ bitBucketSize: 64, numberOfSignificantValueDigits: 3 });
    for (const { steppedNs, count } of groups) histogram.recordValueWithCount(steppedNs, count);
    const byCall = [...new Set(groups.map(({ call }) => call))].map((name) => [
      name,
      { ...this.percentiles(name), count: countOf(groups.filter(({ call }) => call === name)) },
    ]);
    return {
      latencyNs: this.percentiles(),
      latencyRoundsNs: this.percentilesByRound(),
      latencyByCallNs: Object.fromEntries(byCall),
      latencyHistogram: hdr.encodeIntoCompressedBase64(histogram),
    };
  }

  private percentilesByRound(name?: string): Latency[] {
    return this.rounds
      .map((groups) => groups.filter(({ call }) => call === (name ?? call)))
      .filter((groups) => groups.length > 0)
      .map((groups) => percentilesOf(groups, this.stepNs));
  }
}
