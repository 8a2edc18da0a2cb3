import { expect, test } from 'vitest';
import { rankWorkloads } from '../../src/report/analysis/ranking.ts';
import { leadsOf, standingsOf } from '../../src/report/analysis/standings.ts';
import { referenceOf } from '../../src/report/analysis.ts';
import { MiB } from '../../src/support/units.ts';
import { metrics, NOT_THREAD_SAFE, reportOf, slow } from './support.ts';

const standings = (table) => standingsOf(reportOf(table));
const order = ({ rows }) => rows.map(({ allocator }) => allocator);
const scores = ({ rows }, name) => rows.find(({ allocator }) => allocator === name).scores;
const leaders = (all, at) =>
  leadsOf(all).flatMap((lead) => (lead.at === at ? [lead.leaders.map(({ allocator }) => allocator)] : []));

test('a score is the geometric mean of ratios to system', () => {
  const all = standings({ 'stress/a': { mine: 200, system: 100 }, 'stress/b': { mine: 80, system: 10 } });
  expect(scores(all, 'mine').smallBlocks).toMatchObject({ median: expect.closeTo(4), complete: true });
  expect(leaders(all, 'smallBlocks')).toEqual([['mine']]);
});

test.each([
  ['slow', slow(1000)],
  ['crashed', { status: 'crash' }],
  ['skipped', { status: 'skip' }],
])(
  'an allocator that %s on one workload ranks below complete ones, however fast on the rest',
  (_, outcome) => {
    const all = standings({
      'stress/a': { partial: 1000, system: 100, poor: 10 },
      'stress/b': { partial: outcome, system: 100, poor: 10 },
    });
    expect(order(all)).toEqual(['system', 'poor', 'partial']);
    expect(scores(all, 'partial').smallBlocks.complete).toBe(false);
    expect(leaders(all, 'smallBlocks')).toEqual([['system']]);
  },
);

test('a slow part counts against an allocator, and never for it', () => {
  const all = standings({
    'stress/a': { mine: 400, system: 100 },
    'stress/b': { mine: slow(1, { peak: MiB }), system: 100 },
  });
  expect(scores(all, 'mine').smallBlocks.median).toBeCloseTo(0.2);
  expect(scores(all, 'mine').memory.median).toBeCloseTo(1);
});

test('one that is not thread-safe is ranked on one thread, and has no threaded speed', () => {
  const all = standings({
    'stress/a': { mine: 200, system: 100 },
    'stress/threads-1': { mine: NOT_THREAD_SAFE, system: 100 },
    'trace-replay/browser': {
      mine: { metrics: metrics(9000), notes: ['30 threads replayed on one thread, in recorded order'] },
      system: 100,
    },
  });
  expect(scores(all, 'mine').smallBlocks).toMatchObject({ median: expect.closeTo(2), complete: true });
  expect(scores(all, 'mine').threads).toBeUndefined();
  expect(all.basis).toEqual({
    recorded: 0,
    smallBlocks: 1,
    largeBlocks: 0,
    threads: 2,
    latency: 1,
    memory: 1,
  });
});

test('fragmentation counts toward memory, and never toward speed', () => {
  const holes = {
    'fragmentation/holes': { mine: { metrics: metrics(9e5, { peak: 32 * MiB }) }, system: 100 },
  };
  const mixed = scores(standings({ ...holes, 'stress/a': { mine: 200, system: 100 } }), 'mine');
  expect([mixed.smallBlocks.median, mixed.memory.median]).toEqual([expect.closeTo(2), expect.closeTo(2)]);
  expect(scores(standings(holes), 'mine').smallBlocks).toBeUndefined();
});

test('a step of the timer makes no ratio', () => {
  const figures = (p99) => ({ metrics: metrics(100, { p99 }) });
  expect(
    scores(standings({ 'stress/a': { mine: figures(10), system: figures(5) } }), 'mine').latency.median,
  ).toBe(1);
});

test('ratios that noise could explain are ties, in a workload and over all', () => {
  const noisy = (rate) => ({
    metrics: metrics(rate, {
      opsPerSecRounds: [0.92, 1.08, 1, 1.05, 0.95, 1].map((factor) => factor * rate),
    }),
  });
  const table = { 'stress/a': { system: 100, near: noisy(104), far: noisy(50) } };
  const [{ ranks }] = rankWorkloads(reportOf(table));
  expect(ranks.map((one) => [one.result.allocator, one.fastest, one.tiedWithReference])).toEqual([
    ['near', true, true],
    ['system', true, false],
    ['far', false, false],
  ]);
  expect(leaders(standings(table), 'smallBlocks')).toEqual([['near', 'system']]);
});

test('a gap that wide intervals explain is not known, and no tie', () => {
  const wild = { metrics: metrics(40, { opsPerSecRounds: [15, 110, 40] }) };
  const table = { 'stress/a': { system: 100, wild } };
  expect(rankWorkloads(reportOf(table))[0].ranks[1]).toMatchObject({
    fastest: false,
    tiedWithReference: false,
  });
  expect(leadsOf(standings(table))[0]).toMatchObject({ at: 'smallBlocks', isKnown: false });
});

test('JavaScript allocators are ranked only against each other', () => {
  const all = standings({ 'stress/a': { 'js-fast': 900, 'js-slow': 5, mine: 50, other: 100 } });
  expect(all.reference).toBe('mine');
  expect(order(all)).toEqual(['other', 'mine', 'js-fast', 'js-slow']);
  expect(leaders(all, 'smallBlocks')).toEqual([['other'], ['js-fast']]);
});

test('an allocator that fails a check is not named the fastest', () => {
  const all = standings({
    'correctness/calloc': { cheat: { status: 'fail' }, system: {}, mine: {} },
    'stress/a': { cheat: 900, system: 100, mine: 200 },
  });
  expect(leaders(all, 'smallBlocks')).toEqual([['mine']]);
  expect(leadsOf(all)[0].barred).toMatchObject([{ allocator: 'cheat' }]);
});

test('skipping an attack is no way to lead at security', () => {
  const [safe, unsafe] = [{ verdict: 'aborted' }, { status: 'warn', verdict: 'corrupted' }];
  const all = standings({
    'security/a': { shy: safe, system: safe },
    'security/b': { shy: NOT_THREAD_SAFE, system: safe },
    'security/c': { shy: NOT_THREAD_SAFE, system: unsafe },
  });
  expect(leaders(all, 'security')).toEqual([['system']]);
});

test('without system, the reference is the first that finished the most', () => {
  expect(referenceOf(reportOf({ 'stress/a': { broken: { status: 'crash' }, one: 1, two: 2 } }))).toBe('one');
});

test('noise that falls on both sides of a round is no tie', () => {
  const swinging = (rate) => ({ metrics: metrics(rate, { spread: 0.4 }) });
  expect(
    leaders(standings({ 'stress/a': { system: swinging(100), mine: swinging(105) } }), 'smallBlocks'),
  ).toEqual([['mine']]);
});

test('two rounds rank nothing, however far apart', () => {
  const table = {
    'stress/a': { system: 100, other: 90, brief: { metrics: metrics(900, { opsPerSecRounds: [890, 910] }) } },
  };
  const [{ ranks }] = rankWorkloads(reportOf(table));
  expect(ranks.at(-1)).toMatchObject({ result: { allocator: 'brief' }, ranked: false, fastest: false });
  expect(leaders(standings(table), 'smallBlocks')).toEqual([['system']]);
});

test('recorded programs set the order, and large blocks stay in a measure of their own', () => {
  const all = standings({
    'stress/a': { hoarder: 200, steady: 150, system: 100 },
    'stress/a-huge': { hoarder: 100_000, steady: 100, system: 100 },
    'trace-replay/app': { hoarder: 110, steady: 130, system: 100 },
  });
  expect(order(all)).toEqual(['steady', 'hoarder', 'system']);
  expect(scores(all, 'hoarder')).toMatchObject({
    recorded: { median: expect.closeTo(1.1) },
    smallBlocks: { median: expect.closeTo(2) },
    largeBlocks: { median: expect.closeTo(1000) },
  });
});
