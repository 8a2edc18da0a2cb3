import { execFileSync } from 'node:child_process';
import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { packageRoot } from '../../src/support/paths.ts';
import { readTrace } from '../../src/trace/read.ts';
import { writeSqliteWorkload } from '../../traces/record/sqlite/workload.ts';
import { scratch } from '../support/cli.ts';

const PROGRAMS = {
  'redis-ycsb': 'redis-server',
  'sqlite-tpcc': 'sqlite3',
  'firefox-page-load': 'firefox-esr',
};
const pathOf = (name) => join(packageRoot, 'traces', `${name}.hbt`);

test.each(Object.entries(PROGRAMS))(
  '%s is long enough, whole, and says how it was made',
  async (name, program) => {
    const { calls, origin, repairs } = await readTrace(pathOf(name));
    expect(calls).toBeGreaterThanOrEqual(500_000);
    // Either would mean that the recorder missed a way into the allocator.
    expect(repairs.reusedAddresses).toBe(0);
    expect(repairs.unknownFrees).toBeLessThan(calls / 10_000);
    expect(origin).toEqual({
      program,
      version: expect.stringMatching(/^\d+\.\d+/),
      command: expect.stringContaining(program),
      recorder: expect.stringMatching(/^heapbench /),
      description: expect.stringContaining(`npm run traces -- ${name}`),
    });
    expect(JSON.stringify(origin).replace('/dev/null', '')).not.toContain('/');
  },
);

test('the shipped traces are under 10 MB together', () => {
  const sizes = Object.keys(PROGRAMS).map((name) => statSync(pathOf(name)).size);
  expect(sizes.reduce((a, b) => a + b)).toBeLessThan(10e6);
});

test("the SQLite workload has TPC-C's mix and keeps its consistency conditions", () => {
  const folder = scratch();
  const [program, ...args] = writeSqliteWorkload(folder, 200);
  const script = readFileSync(join(folder, 'tpcc.sql'), 'utf8');
  const marks = [
    'SELECT w_tax',
    'UPDATE warehouse',
    'SELECT o_id, o_entry_d',
    'DELETE FROM new_order',
    'count(DISTINCT',
  ];
  expect(marks.map((mark) => script.split(mark).length - 1)).toEqual([90, 86, 8, 8 * 10, 8]);

  const conditions = `SELECT
    (SELECT abs(w_ytd - sum(d_ytd)) < 0.01 FROM warehouse, district),
    (SELECT min(d_next_o_id - 1 = (SELECT max(o_id) FROM orders WHERE o_d_id = d_id)) FROM district),
    (SELECT sum(o_ol_cnt) FROM orders) = (SELECT count(*) FROM order_line),
    (SELECT count(*) FROM orders WHERE o_carrier_id IS NULL) = (SELECT count(*) FROM new_order),
    (SELECT count(*) FROM history)`;
  const output = execFileSync(program, [...args, conditions], { encoding: 'utf8' });
  expect(output.trim().split('\n').at(-1)).toBe(`1|1|1|1|${3000 + 86}`);
});
