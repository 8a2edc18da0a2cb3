import { expect, test } from 'vitest';
import { Random } from '../../src/support/random.ts';
import { choose, verdictOn } from '../../src/tune/choose.ts';

const LEAST = { time: 0.02, memory: 0.02 };
const around = (ratio, noise = 0.005) => [1, -1, 0, 1, -1, 0].map((side) => ratio * (1 + side * noise));
const finalist = (name, time, memory, complexity = 10, noise?) => ({
  name,
  complexity,
  ratios: { time: around(time, noise), memory: around(memory) },
});
const guarded = (goal, one) => ({
  ...one,
  guards:
    goal === 'balanced'
      ? Object.entries(one.ratios).map(([axis, ratios]) => ({ axis, ratios, most: 1.05 }))
      : [],
});
const pick = (goal, ...finalists) =>
  choose(
    finalists.map((one) => guarded(goal, one)),
    goal,
    LEAST,
  )?.name;
const verdict = (one) => verdictOn(guarded('balanced', one), 'balanced', LEAST, 1);

test('each goal takes its own best, and balanced none that is worse in either', () => {
  const all = [finalist('quick', 0.7, 1.3), finalist('lean', 1.2, 0.5), finalist('fair', 0.9, 1)];
  expect(['time', 'memory', 'balanced'].map((goal) => pick(goal, ...all))).toEqual(['quick', 'lean', 'fair']);
  expect(pick('balanced', ...all.slice(0, 2))).toBeUndefined();
});

test('a gain that is tiny, or within the noise, is none', () => {
  expect(pick('time', finalist('tiny', 0.99, 1), finalist('noisy', 0.9, 1, 10, 0.3))).toBeUndefined();
});

test('a loss must be ruled out, and not merely unproven', () => {
  expect(verdict(finalist('', 1, 0.5, 1, 0.2))).toMatchObject({ kind: 'open', doubt: 'loss', axis: 'time' });
  expect(verdict(finalist('', 1, 0.5))).toEqual({ kind: 'proven' });
  expect(verdict(finalist('', 1.2, 0.5))).toMatchObject({ kind: 'harmful', axis: 'time' });
});

test('only runs that bound the gain show that there is none', () => {
  expect(verdict(finalist('', 1, 1))).toEqual({ kind: 'level' });
  const open = verdict(finalist('', 1, 1, 1, 0.2));
  expect(open).toMatchObject({ kind: 'open', doubt: 'gain' });
  expect(open.rounds).toBeGreaterThan(40);
});

test('one that costs 7% is picked less than once in 20, however much it saves', () => {
  const random = new Random(2);
  const noisy = () =>
    Array.from({ length: 8 }, () => 1.07 * Math.exp(0.2 * (random.next() + random.next() - 1)));
  const picks = Array.from({ length: 1000 }, () =>
    pick('balanced', { name: 'lean', complexity: 1, ratios: { time: noisy(), memory: around(0.5) } }),
  );
  expect(picks.filter(Boolean).length).toBeLessThan(50);
});

test('of those that tie, the simplest wins', () => {
  expect(pick('time', finalist('library', 0.8, 1), finalist('setting', 0.81, 1, 1))).toBe('setting');
  expect(pick('time', finalist('library', 0.8, 1), finalist('setting', 0.9, 1, 1))).toBe('library');
});

test("the baseline's noise doesn't make a tie of a steady lead", () => {
  const plain = finalist('plain', 0.7, 1, 10, 0.15);
  expect(pick('time', plain, finalist('preset', 0.63, 1, 11, 0.15))).toBe('preset');
});

test('noise alone brings a change less than once in 20', () => {
  const random = new Random(1);
  const noise = () => Array.from({ length: 8 }, () => Math.exp(0.3 * (random.next() + random.next() - 1)));
  const picks = Array.from({ length: 1000 }, () =>
    choose(
      [1, 2, 3].map(() => guarded('balanced', { complexity: 1, ratios: { time: noise(), memory: noise() } })),
      'balanced',
      LEAST,
    ),
  );
  expect(picks.filter(Boolean).length).toBeLessThan(50);
});
