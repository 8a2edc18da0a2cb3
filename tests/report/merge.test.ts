import { expect, test } from 'vitest';
import { mergeReports } from '../../src/report/merge.ts';
import { noticesOf } from '../../src/report/sections/conditions.ts';
import { caseKey } from '../../src/schema/report.ts';
import { gateReport, reportOf, version1 } from './support.ts';

/** Deals the cases out in turn, as `--shard` might. */
function shardsOf(report, count) {
  const allCases = report.cases.map(caseKey);
  return Array.from({ length: count }, (_, index) => {
    const own = (item) => allCases.indexOf(caseKey(item)) % count === index;
    const { cases, results, gate } = report;
    return structuredClone({
      ...report,
      cases: cases.filter(own),
      results: results.filter(own),
      gate: gate && { ...gate, verdict: 'pass', changes: gate.changes.filter(own) },
      shard: { index: index + 1, count, allCases },
    });
  });
}

const merge = (reports, options?) =>
  mergeReports(
    reports.map((report, index) => ({ path: `${index}.json`, report })),
    options,
  );

test.each([1, 2, 7])('%i shards in any order merge into the whole run', (count) => {
  const merged = merge(shardsOf(version1(), count).reverse());
  const { cases, results, allocators } = version1();
  expect(merged).toMatchObject({ cases, results, allocators, complete: true });
  expect(merged.shard).toBeUndefined();
  expect(noticesOf(merged)).toEqual([]);
});

test("a gate's verdict is that of its worst shard", () => {
  expect(merge(shardsOf(gateReport(), 3)).gate).toEqual(gateReport().gate);
});

test('a missing shard is refused, or on request makes an incomplete report', () => {
  const [one, , three] = shardsOf(version1(), 3);
  expect(() => merge([one, three])).toThrow('a shard is missing: 2/3');
  expect(() => merge([one])).toThrow('2 shards are missing: 2/3, 3/3');
  const partial = merge([one, three], { allowMissing: true });
  expect(partial.complete).toBe(false);
  expect(noticesOf(partial)[0]).toContain('lacks shard 2. No results for 2 of 6 cases: stress/churn-64b');
});

test.each([
  ['shard 1/2 is given twice: 0.json and 1.json', ({ shard }) => Object.assign(shard, { index: 1 })],
  ['shard.count (2 and 3)', ({ shard }) => Object.assign(shard, { count: 3 })],
  ['the cases that were selected', ({ shard }) => shard.allCases.pop()],
  ['environment.seed (1 and 2)', ({ environment }) => Object.assign(environment, { seed: 2 })],
  ['environment.profile', ({ environment }) => Object.assign(environment, { profile: 'full' })],
  ['differ in allocators', ({ allocators }) => allocators.pop()],
  ['the code of dualalloc', ({ allocators }) => Object.assign(allocators[0], { contentHash: 'other' })],
  ['whether they are shards', (report) => delete report.shard],
])('shards of different runs are refused: %s', (message, change) => {
  const shards = shardsOf(version1(), 2);
  change(shards[1]);
  expect(() => merge(shards)).toThrow(message);
});

test('shards from different machines merge, and the report says how they differ', () => {
  const shards = shardsOf(version1(), 2);
  Object.assign(shards[1].environment, {
    cpu: 'Other',
    timer: { name: 'clock', resolutionNs: 40, overheadNs: 40 },
  });
  const merged = merge(shards);
  expect(noticesOf(merged)[0]).toMatch(/differ in CPU: AMD EPYC.*\(shard 1\/2\); Other.*\(shard 2\/2\)/);
  expect(merged.environment.timer.resolutionNs).toBe(40);
});

test('separate runs merge unless they share a result or differ in a workload', () => {
  const [mine, other] = [reportOf({ 'stress/a': { mine: 1 } }), reportOf({ 'stress/a': { other: 2 } })];
  expect(noticesOf(merge([mine, other]))).toEqual([expect.stringContaining('not side by side')]);
  expect(() => merge([mine, mine])).toThrow('both have stress/a on mine');
  other.cases[0].workload.hash = 'changed';
  expect(() => merge([mine, other])).toThrow('the workload of stress/a');
});
