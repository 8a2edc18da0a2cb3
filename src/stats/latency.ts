import hdr from 'hdr-histogram-js';
import type { Latency, Metrics } from '../schema/metrics.ts';

type Histogram = ReturnType<typeof hdr.build>;

const newHistogram = (): Histogram => hdr.build({ bitBucketSize: 64, numberOfSignificantValueDigits: 3 });
/** A counter's step is seldom a whole number of ticks, so one step can read a little short. */
const SHORTEST_STEP = 0.75;

/** The latencies of a workload's calls, by kind of call, over any number of plays. */
export class LatencyDistribution {
  private readonly resolutionNs: number;
  private readonly all = newHistogram();
  private readonly byCall = new Map<string, Histogram>();
  /** Histograms round to three digits, and the longest call is known exactly. */
  private readonly longestNs = new Map<Histogram, number>();

  constructor(resolutionNs: number) {
    this.resolutionNs = resolutionNs;
  }

  /** `ns` is net of the timer's cost. What the timer can't resolve counts as half a step, never as 0. */
  record(call: string, ns: number, count: number): void {
    const { resolutionNs } = this;
    const value =
      ns < SHORTEST_STEP * resolutionNs
        ? Math.floor(resolutionNs / 2)
        : Math.round(Math.max(ns, resolutionNs));
    const own = this.byCall.get(call) ?? newHistogram();
    this.byCall.set(call, own);
    for (const histogram of [this.all, own]) {
      histogram.recordValueWithCount(value, count);
      this.longestNs.set(histogram, Math.max(value, this.longestNs.get(histogram) ?? 0));
    }
  }

  percentiles(histogram = this.all): Latency {
    const max = this.longestNs.get(histogram) ?? 0;
    const at = (percentile: number): number => Math.min(max, histogram.getValueAtPercentile(percentile));
    return { p50: at(50), p99: at(99), p999: at(99.9), max };
  }

  toMetrics(): Pick<Metrics, 'latencyNs' | 'latencyByCallNs' | 'latencyHistogram'> {
    const calls = [...this.byCall].map(([call, own]) => [
      call,
      { ...this.percentiles(own), count: own.totalCount },
    ]);
    return {
      latencyNs: this.percentiles(),
      latencyByCallNs: Object.fromEntries(calls),
      latencyHistogram: hdr.encodeIntoCompressedBase64(this.all),
    };
  }
}
