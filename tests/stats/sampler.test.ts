import { describe, expect, test } from 'vitest';
import { closenessOf, ratioAround, summarizeRatios } from '../../src/stats/ratio.ts';
import { isPrecise, sampleUntilSettled, UNLIMITED } from '../../src/stats/sampler.ts';
import { Random } from '../../src/support/random.ts';

/** Rounds whose true ratio is 1.5. Each keeps `drift` of the last one's error. */
function roundsOf(random, noise, drift) {
  const normal = () => Math.sqrt(-2 * Math.log(1 - random.next())) * Math.cos(2 * Math.PI * random.next());
  let error = normal();
  return () => {
    error = drift * error + Math.sqrt(1 - drift ** 2) * normal();
    return 1.5 * Math.exp(noise * error);
  };
}

async function coverage({ noise, drift, isSettled }) {
  const random = new Random(7);
  const trials = 1000;
  let held = 0;
  for (let trial = 0; trial < trials; trial++) {
    const next = roundsOf(random, noise, drift);
    const ratios = [];
    await sampleUntilSettled({
      questions: () => [ratios],
      isSettled,
      take: async () => void ratios.push(next()),
      limits: { ...UNLIMITED, most: 30 },
    });
    const { low, high } = summarizeRatios(ratios).interval;
    held += Number(low <= 1.5 && 1.5 <= high);
  }
  return held / trials;
}

describe('an interval that was stopped at ±3%', () => {
  const isSettled = (ratios) => isPrecise(ratios, 0.03);

  test.each([0.01, 0.03, 0.06, 0.15])('holds the truth when rounds have a noise of %f', async (noise) => {
    expect(await coverage({ noise, drift: 0, isSettled })).toBeGreaterThan(0.93);
  });

  test.each([0.01, 0.03, 0.06, 0.15])('nearly does when they also drift, at %f', async (noise) => {
    expect(await coverage({ noise, drift: 0.3, isSettled })).toBeGreaterThan(0.86);
  });
});

describe('the sampler', () => {
  async function sample(limits, isSettled = () => false) {
    let nowMs = 0;
    const taken = { a: 0, b: 0 };
    const why = await sampleUntilSettled({
      questions: () => ['a', 'b'],
      isSettled,
      async take(due) {
        nowMs += 10;
        for (const name of due) taken[name]++;
      },
      limits: { ...UNLIMITED, ...limits },
      now: () => nowMs,
    });
    return { why, ...taken };
  }

  test('leaves a question once it is settled', async () => {
    const isSettled = (name, samples) => samples >= (name === 'a' ? 2 : 5);
    expect(await sample({}, isSettled)).toEqual({ why: 'settled', a: 2, b: 5 });
  });

  test('stops at the most rounds', async () => {
    expect(await sample({ most: 4 })).toEqual({ why: 'rounds', a: 4, b: 4 });
  });

  test('begins no round that would end late, unless it is one of the fewest', async () => {
    expect(await sample({ timeMs: 35 })).toEqual({ why: 'time', a: 3, b: 3 });
    expect(await sample({ timeMs: 5, fewest: 2 })).toEqual({ why: 'time', a: 2, b: 2 });
  });
});

test('ratios with no interval, or a wide one, are not known to tie', () => {
  const one = ratioAround(0, 0.02);
  expect(closenessOf({ median: 6.52 }, one)).toBe('not-known');
  expect(closenessOf(ratioAround(Math.log(0.4), 1), one)).toBe('not-known');
  expect(closenessOf(ratioAround(0.01, 0.02), one)).toBe('tied');
  expect(closenessOf(ratioAround(0.1, 0.02), one)).toBe('apart');
});
