import fc from 'fast-check';
import { expect, test } from 'vitest';
import { differ, marginOf, ratioAround, summarizeRatios } from '../../src/stats/ratio.ts';
import { studentQuantile } from '../../src/stats/student.ts';
import { Random } from '../../src/support/random.ts';

test.each([
  [0.95, 1, 12.706],
  [0.95, 2, 4.303],
  [0.95, 5, 2.571],
  [0.99, 10, 3.169],
  [0.95, 120, 1.98],
])("Student's quantile for %f and %i degrees of freedom is the tables'", (confidence, degrees, t) => {
  expect(studentQuantile(confidence, degrees)).toBeCloseTo(t, 2);
});

test.each([3, 10])('the interval of %i ratios holds the truth 19 times in 20', (count) => {
  const random = new Random(1);
  const normal = () => Math.sqrt(-2 * Math.log(1 - random.next())) * Math.cos(2 * Math.PI * random.next());
  const held = Array.from({ length: 4000 }, () =>
    summarizeRatios(Array.from({ length: count }, () => 1.5 * Math.exp(0.2 * normal()))),
  ).filter(({ interval }) => interval.low <= 1.5 && 1.5 <= interval.high);
  expect(held.length / 4000).toBeGreaterThan(0.94);
  // Allowing for drift costs a little width where there is none.
  expect(held.length / 4000).toBeLessThan(0.98);
});

test('swapping the sides inverts the ratio, and keeps its margin', () => {
  fc.assert(
    fc.property(fc.array(fc.double({ min: 1e-3, max: 1e3, noNaN: true }), { minLength: 3 }), (ratios) => {
      const [forth, back] = [ratios, ratios.map((ratio) => 1 / ratio)].map((some) => summarizeRatios(some));
      expect(forth.median * back.median).toBeCloseTo(1);
      expect(marginOf(forth)).toBeCloseTo(marginOf(back));
    }),
  );
});

test('under three ratios there is no interval, and so no difference', () => {
  expect(summarizeRatios([2, 8])).toEqual({ median: expect.closeTo(4) });
  expect(summarizeRatios([0, Number.NaN])).toBeUndefined();
  expect(differ(summarizeRatios([100, 100]), ratioAround(0, 0.01))).toBe(false);
});

test('margins add in quadrature', () => {
  const from = ratioAround(0, 0.03);
  expect([0.049, 0.051].map((gap) => differ(from, ratioAround(gap, 0.04)))).toEqual([false, true]);
});
