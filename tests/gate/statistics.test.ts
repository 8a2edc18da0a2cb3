import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { FIGURES } from '../../src/gate/figures.ts';
import { FALSE_ALARM_RATE, FigureTest } from '../../src/gate/live/figure-test.ts';
import { allowanceFor, sampleOpenComparisons } from '../../src/gate/live/schedule.ts';
import { thresholdsSchema } from '../../src/schema/gate-report.ts';
import { evidence, sequentialInterval } from '../../src/stats/sign-test.ts';
import { Random } from '../../src/support/random.ts';
import { MiB } from '../../src/support/units.ts';

const THRESHOLDS = thresholdsSchema.parse({});
const STRESS_COMPARISONS = 115;

const comparisonOf = (name, among = STRESS_COMPARISONS) =>
  new FigureTest(FIGURES.find((figure) => figure.name === name) as never, THRESHOLDS, among);

const normal = (random) =>
  Math.sqrt(-2 * Math.log(1 - random.next())) * Math.cos(2 * Math.PI * random.next());

/** The logarithm of what one process's speed is multiplied by. */
const NOISES = {
  normal: (random) => 0.02 * normal(random),
  outliers: (random) => 0.02 * normal(random) - (random.chance(0.08) ? 2 * random.next() : 0),
  bimodal: (random) => 0.01 * normal(random) + (random.chance(0.5) ? 0.4 : 0),
  wild: (random) => 0.3 * Math.tan(3 * (random.next() - 0.5)),
};

/** A pair on a machine whose speed drifts by 60%, from a head that has `speed` times the base's. */
function pairFrom(random, noise, speed) {
  const machine = 1e8 * (1 + 0.6 * random.next());
  return { base: machine * Math.exp(noise(random)), head: machine * speed * Math.exp(noise(random)) };
}

function verdicts(count, noise, speed, among?) {
  const random = new Random(1);
  const tally = { regression: 0, improvement: 0, unchanged: 0, inconclusive: 0 };
  for (let i = 0; i < count; i++) {
    const comparison = comparisonOf('opsPerSec', among);
    while (comparison.isOpen) comparison.add(pairFrom(random, noise, speed));
    tally[comparison.change('').verdict]++;
  }
  return tally;
}

function judged(name, pair) {
  const comparison = comparisonOf(name);
  while (comparison.isOpen) comparison.add(pair);
  return comparison.change('');
}

describe('the sign test', () => {
  test('is a fair bet on a fair coin, which is what bounds its false alarms', () => {
    fc.assert(
      fc.property(fc.nat(60), fc.nat(60), (hits, misses) => {
        const samples = hits + misses;
        const next = (evidence(hits + 1, samples + 1) + evidence(hits, samples + 1)) / 2;
        expect(next / evidence(hits, samples)).toBeCloseTo(1, 9);
      }),
    );
    expect(evidence(0, 0)).toBe(1);
  });

  test('has an interval that holds the median at every look at once', () => {
    const random = new Random(2);
    let missed = 0;
    for (let run = 0; run < 500; run++) {
      const values = Array.from({ length: 40 }, () => NOISES.wild(random));
      const looks = values.map((_, count) => sequentialInterval(values.slice(0, count + 1)));
      if (looks.some((look) => look?.confidence === 0.95 && (look.low > 0 || look.high < 0))) missed++;
    }
    expect(missed).toBeGreaterThan(0);
    expect(missed).toBeLessThanOrEqual(25);
  });

  test('claims less than 95% from few samples', () => {
    expect(sequentialInterval([1, 2])).toBeUndefined();
    expect(sequentialInterval([4, 1, 3, 2])).toEqual({
      low: 1,
      high: 4,
      confidence: expect.closeTo(0.777, 2),
    });
  });
});

describe('a comparison', () => {
  test.each(Object.keys(NOISES))('raises no alarm on identical code under %s noise', (name) => {
    expect(verdicts(1000, NOISES[name], 1).regression).toBe(0);
  });

  test.each(Object.keys(NOISES))('keeps its error rate exactly at the threshold under %s noise', (name) => {
    expect(verdicts(2000, NOISES[name], 0.95, 1).regression).toBeLessThanOrEqual(2000 * FALSE_ALARM_RATE);
  });

  test.each(['normal', 'outliers'])('catches a 10%% loss 19 times in 20 under %s noise', (name) => {
    expect(verdicts(400, NOISES[name], 0.9).regression).toBeGreaterThanOrEqual(380);
  });

  test('seldom clears a loss that it is too noisy to confirm', () => {
    const { unchanged, inconclusive } = verdicts(400, NOISES.bimodal, 0.9);
    expect(unchanged).toBeLessThan(20);
    expect(inconclusive).toBeGreaterThan(0);
  });

  test('spends four pairs on a plain pass, and confirms a regression on new ones', () => {
    expect(judged('opsPerSec', { base: 100, head: 96 })).toMatchObject({ verdict: 'unchanged', rounds: 4 });
    expect(judged('opsPerSec', { base: 100, head: 120 })).toMatchObject({
      verdict: 'improvement',
      rounds: 7,
    });
    expect(judged('opsPerSec', { base: 100, head: 94 })).toMatchObject({
      verdict: 'regression',
      change: expect.closeTo(-0.06),
      message: 'past the threshold in 17 of 17 pairs; the last 13 confirmed it',
    });
  });

  test('forgives a bad start that new pairs do not repeat', () => {
    const comparison = comparisonOf('opsPerSec');
    for (let pair = 0; comparison.isOpen; pair++) comparison.add({ base: 100, head: pair < 10 ? 10 : 100 });
    expect(comparison.change('').verdict).toBe('unchanged');
  });

  test.each([
    ['latencyNs.p99', 20, 110, 'unchanged'],
    ['latencyNs.p99', 1000, 1400, 'unchanged'],
    ['latencyNs.p999', 100, 210, 'regression'],
    ['rssBytes.peak', 0, MiB, 'unchanged'],
    ['rssBytes.peak', 100 * MiB, 109 * MiB, 'unchanged'],
    ['rssBytes.final', 0, 3 * MiB, 'regression'],
    ['rssBytes.peak', 100 * MiB, 50 * MiB, 'improvement'],
  ])('needs both the threshold and the floor: %s from %d to %d is %s', (name, base, head, verdict) => {
    const change = judged(name, { base, head });
    expect(change.verdict).toBe(verdict);
    expect(Number.isFinite(change.change)).toBe(true);
  });
});

describe('the schedule', () => {
  const PAIR_MS = 100;
  const allowance = allowanceFor(23, 1);

  /** A gate on a clock of its own, with one case for each speed. A speed of NaN never gives an answer. */
  async function simulate(speeds, limits = allowance) {
    const random = new Random(3);
    let nowMs = 0;
    const comparisons = speeds.map(() => comparisonOf('opsPerSec'));
    const doubts = comparisons.map((comparison, index) => {
      let pairs = 0;
      const add = () =>
        comparison.add(
          Number.isNaN(speeds[index])
            ? { base: 100, head: pairs++ % 2 ? 80 : 100 }
            : pairFrom(random, NOISES.normal, speeds[index]),
        );
      for (let pair = 0; pair < 4; pair++) add();
      const sample = async () => {
        nowMs += PAIR_MS;
        add();
      };
      return { open: () => (comparison.isOpen ? [comparison] : []), sample };
    });
    const isFailing = () => comparisons.some(({ isRegression }) => isRegression);
    const stopped = await sampleOpenComparisons(doubts, limits, { isFailing, now: () => nowMs });
    return { nowMs, changes: comparisons.map((comparison) => comparison.change(stopped)) };
  }

  test('gives mere noise only its allowance, and calls it inconclusive', async () => {
    const { nowMs, changes } = await simulate(Array(10).fill(Number.NaN));
    expect(nowMs).toBeLessThanOrEqual(allowance.doubtMs + PAIR_MS);
    expect(changes[0]).toMatchObject({
      verdict: 'inconclusive',
      message: expect.stringContaining('ran out'),
    });
  });

  test('finds one regression among many noisy cases', async () => {
    const { changes } = await simulate([...Array(22).fill(Number.NaN), 0.88]);
    expect(changes.at(-1).verdict).toBe('regression');
  });

  test('confirms the largest loss first, and soon stops unless it is given the time', async () => {
    const speeds = [...Array(22).fill(0.7), 0.3];
    const { nowMs, changes } = await simulate(speeds);
    expect(changes.at(-1).verdict).toBe('regression');
    expect(nowMs).toBeLessThanOrEqual(14 * PAIR_MS + allowance.afterRegressionMs);
    const patient = await simulate(speeds, allowanceFor(23, 1, 60_000));
    expect(patient.changes.every(({ verdict }) => verdict === 'regression')).toBe(true);
  });
});
