import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { findGrowth } from '../../src/runner/failures/growth.ts';
import { KiB, MiB } from '../../src/support/units.ts';
import { withDefect, ZOO } from '../fixtures/zoo/defects.ts';
import { heapbench, scratch } from '../support/cli.ts';
import { runForJson } from '../support/run.ts';

/** A process whose holdings are this function of the rounds so far. */
function growthOf(holdings, patience) {
  let done = 0;
  return findGrowth({
    rounds: 16,
    patience,
    liveBytes: MiB,
    async repeat(rounds) {
      done += rounds;
      return true;
    },
    holdings: () => ({ rssBytes: 0, addressSpaceBytes: 0, mappings: 0, ...holdings(done) }),
  });
}

test.each([
  ['rssBytes', 4 * KiB],
  ['addressSpaceBytes', 64 * KiB],
  ['mappings', 1],
])('a steady rise in %s is a leak', async (resource, each) => {
  expect(await growthOf((done) => ({ [resource]: done * each }))).toMatchObject({ resource, isProven: true });
});

test.each([
  ['a cache that fills', (done) => ({ rssBytes: Math.min(done * 4 * KiB, 8 * MiB) })],
  ['a quarantine of guarded mappings', (done) => ({ mappings: 4 * Math.min(done, 1280) })],
  ['a quarantine of address ranges', (done) => ({ addressSpaceBytes: Math.min(done, 1280) * MiB })],
  [
    'one late reservation',
    (done) => ({ rssBytes: Math.min(done, 200) * KiB, addressSpaceBytes: done > 200 ? 1024 * MiB : 0 }),
  ],
])('%s is none', async (_, holdings) => {
  expect(await growthOf(holdings)).toBeUndefined();
});

test('a leak of a few bytes a round is found, given the time', async () => {
  const holdings = (done) => ({ rssBytes: Math.floor(done / 1024) * 4 * KiB });
  expect(await growthOf(holdings, { leastMs: 1000, mostMs: 8000 })).toMatchObject({ isProven: true });
});

test('growth that outlasts the time is not known, and is no pass', async () => {
  const growth = await growthOf((done) => ({ rssBytes: done * 4 * KiB }), { leastMs: 0, mostMs: -1 });
  expect(growth).toMatchObject({ resource: 'rssBytes', isProven: false });
});

const env = withDefect({}, 'displaced-mapping-lost').environment;

test('a workload that leaks keeps its figures, warns, and shrinks to a loop that leaks in plain C', async () => {
  const cwd = scratch();
  const { code, report, stderr } = await runForJson(
    ['-a', ZOO, '-c', 'random-large', '--profile', 'full', '--shrink', 'out'],
    { cwd, env },
  );
  expect(report.results[0]).toMatchObject({
    status: 'warn',
    failure: { rule: 'growth' },
    metrics: { ops: 400 },
  });
  expect(stderr).toMatch(/fails in [46] calls.*keeps growing.*C program/s);
  expect(stderr).not.toContain('passed when it was tried');
  const trace = readdirSync(join(cwd, 'out')).find((name) => name.endsWith('.hbt'));
  expect(
    (await heapbench(['run', '-a', ZOO, '--trace', `out/${trace}`, '--strict'], { cwd, env })).code,
  ).toBe(1);
  expect(code).toBe(0);
});

test('fuzz finds a leak that needs two sizes', async () => {
  const { code, stdout } = await heapbench(['fuzz', '-a', ZOO, '--seed', '1', '--time', '60', '--first'], {
    env,
  });
  expect([code, /keeps growing/.test(stdout)]).toEqual([1, true]);
});

test('a leak is followed although each play is slower than the last', async () => {
  const { report } = await runForJson(['-a', 'dualalloc-gamble', '-c', 'random-medium', '--budget', '1']);
  expect(report.results[0]).toMatchObject({ status: 'warn', failure: { rule: 'growth' } });
});
