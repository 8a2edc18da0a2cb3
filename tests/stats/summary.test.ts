import fc from 'fast-check';
import hdr from 'hdr-histogram-js';
import { expect, test } from 'vitest';
import { LatencyDistribution } from '../../src/stats/latency.ts';
import { geometricMean, median, medianInterval } from '../../src/stats/summary.ts';
import { stepOf } from '../../src/stats/timer-step.ts';
import { Random } from '../../src/support/random.ts';
import { formatBytes, formatLatency, formatRate } from '../../src/support/units.ts';

const upTo = (count) => Array.from({ length: count }, (_, i) => i + 1);

test('medians and means', () => {
  expect([median([9, 1, 100]), median([1, 2, 10, 20])]).toEqual([9, 6]);
  expect(geometricMean([2, 8])).toBeCloseTo(4);
});

test.each([
  [3, 1, 3, 0.75],
  [6, 1, 6, 0.96875],
  [10, 2, 9, 0.97852],
  [20, 6, 15, 0.95861],
])("the interval of %i samples has the sign test's ranks", (count, low, high, confidence) => {
  expect(medianInterval(upTo(count))).toEqual({ low, high, confidence: expect.closeTo(confidence, 4) });
});

test("the interval holds a skewed distribution's median as often as it says", () => {
  const random = new Random(1);
  const intervals = upTo(4000).map(() => medianInterval(upTo(12).map(() => -Math.log(1 - random.next()))));
  const held = intervals.filter(({ low, high }) => low <= Math.LN2 && Math.LN2 <= high);
  expect(held.length / intervals.length).toBeCloseTo(intervals[0].confidence, 1.7);
});

function distributionOf(...rounds) {
  const distribution = new LatencyDistribution(10);
  for (const { readings, isQuiet = true } of rounds)
    distribution.add({
      usualCostNs: 0,
      meanCostNs: 0,
      elapsedNs: 1,
      wasQuiet: () => isQuiet,
      readings: readings.map(([ns, count]) => ({ call: 'malloc', ns, count })),
    });
  return distribution;
}

test.each([1.5, 3, 5, 7, 13])('a median of %f ns is found between steps of 10 ns', (ns) => {
  const [below, over] = [10 * Math.floor(ns / 10), 100 * (ns % 10)];
  const { p50 } = distributionOf({
    readings: [
      [below, 1000 - over],
      [below + 10, over],
    ],
  }).percentiles();
  expect(Math.abs(p50 - ns)).toBeLessThan(1);
});

test("a disturbed process moves no tail, and a shared core's counts only if there is no other", () => {
  const round = (p999, isQuiet = true) => ({
    readings: [
      [20, 995],
      [p999, 5],
    ],
    isQuiet,
  });
  expect(distributionOf(round(900), round(50), round(60)).percentiles()).toMatchObject({
    p999: 50,
    max: 900,
  });
  expect(distributionOf(round(40, false), round(50)).toMetrics().latencyRoundsNs).toHaveLength(1);
  expect(distributionOf(round(40, false)).percentiles().p999).toBe(40);
});

test('tails are the exact ones, the median is within a step, and all survive storage', () => {
  fc.assert(
    fc.property(
      fc.array(fc.integer({ min: 10, max: 5e9 }), { minLength: 1, maxLength: 2000, size: 'max' }),
      (values) => {
        const distribution = distributionOf({ readings: values.map((value) => [value, 1]) });
        const { latencyNs, latencyHistogram } = distribution.toMetrics();
        const sorted = values.toSorted((a, b) => a - b);
        for (const [name, thousandths] of [
          ['p50', 500],
          ['p99', 990],
          ['p999', 999],
          ['max', 1000],
        ]) {
          const exact = sorted[Math.ceil((thousandths * sorted.length) / 1000) - 1];
          expect(Math.abs(latencyNs[name] - exact)).toBeLessThanOrEqual(name === 'p50' ? 10 : 0);
        }
        expect(hdr.decodeFromCompressedBase64(latencyHistogram, 64).totalCount).toBe(values.length);
      },
    ),
    { numRuns: 30 },
  );
});

test.each([
  [-3, '<10 ns'],
  [0, '<10 ns'],
  [9.5, '10 ns'],
  [20.2, '20 ns'],
])('a reading of %d ns is shown as %s, and is never 0', (ns, shown) => {
  const { p50, p99 } = distributionOf({ readings: [[ns, 5]] }).percentiles();
  expect([formatLatency(p99, 10), p50 > 0]).toEqual([shown, true]);
});

test.each([1, 2, 21, 26, 100])("a counter's step of %i ticks is found", (step) => {
  const random = new Random(step);
  const jitter = () => (step > 10 ? random.int(0, 1) : 0);
  const readings = upTo(4000).map(
    (i) => Math.floor((40 + (i % 1000) + random.int(0, 20)) / step) * step + jitter(),
  );
  expect(stepOf(readings)).toBe(step);
});

// Recent arm64 counters read in nanoseconds but move at 24 MHz or so: the delays span only a few steps.
test.each([
  [1000 / 24, 0.25],
  [1000 / 19.2, 0.2],
  [32, 0.3],
])('a step of %d ticks is found where a spin takes %d', (step, spin) => {
  const random = new Random(1);
  const counter = (time) => Math.floor(Math.floor(time / step) * step);
  const readings = upTo(4000).map((i) => {
    const start = random.next() * 1e6;
    return counter(start + 25 + (i % 1000) * spin) - counter(start);
  });
  expect(Math.abs(stepOf(readings) - step)).toBeLessThan(1);
});

test('a figure that rounds up moves to the next unit', () => {
  expect([formatBytes(1023.9), formatBytes(0), formatRate(999_900), formatRate(12_345_678)]).toEqual([
    '1.00 KiB',
    '0 B',
    '1.00 M',
    '12.3 M',
  ]);
});

test('a tail repeats once a second quiet process comes close to the least', () => {
  const round = (ns, isQuiet = true) => ({
    readings: [
      [20, 990],
      [ns, 10],
    ],
    isQuiet,
  });
  const repeats = (...rounds) => distributionOf(...rounds).tailRepeats;
  expect([
    repeats(round(500)),
    repeats(round(500), round(900)),
    repeats(round(500), round(510, false)),
  ]).toEqual([false, false, false]);
  expect(repeats(round(500), round(900), round(550))).toBe(true);
});
