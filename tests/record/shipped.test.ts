import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { UNRECORDED_PROGRAMS } from '../../bench/unrecorded-programs.ts';
import { run } from '../../src/api.ts';
import { packageRoot } from '../../src/support/paths.ts';
import { MiB } from '../../src/support/units.ts';
import { readTrace } from '../../src/trace/read.ts';
import { Kind } from '../../src/trace/trace.ts';
import { traceReplay } from '../../suites/trace-replay/index.ts';
import { writeSqliteWorkload } from '../../traces/record/sqlite/workload.ts';
import { scratch } from '../support/cli.ts';

const PROGRAMS = {
  'redis-ycsb': 'redis-server',
  'sqlite-tpcc': 'sqlite3',
  'firefox-page-load': 'firefox-esr',
  'gcc-compile': 'gcc',
  'python-index': 'python3',
  'perl-log-report': 'perl',
  'xsltproc-catalogue': 'xsltproc',
  'imagemagick-thumbnails': 'mogrify',
  'git-log': 'git',
  'clang-format-source': 'clang-format',
  'rocksdb-read-write': 'db_bench',
};
const THREADED = ['firefox-page-load', 'rocksdb-read-write'];
const pathOf = (name) => join(packageRoot, 'traces', `${name}.hbt`);

test.each(Object.entries(PROGRAMS))(
  '%s is long enough, whole, and says how it was made',
  async (name, program) => {
    const { calls, threads, peakLiveBytes, origin, repairs } = await readTrace(pathOf(name));
    expect(calls).toBeGreaterThanOrEqual(name === 'git-log' ? 30_000 : 150_000);
    expect(threads > 1).toBe(THREADED.includes(name));
    expect(peakLiveBytes).toBeGreaterThan(3 * MiB);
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
    // No path, and no user@host.
    expect(JSON.stringify(origin).replace('/dev/null', '')).not.toMatch(/[/@]/);
  },
);

test('each shipped trace is a case, and none is of a program that is kept to test them', () => {
  const names = Object.keys(PROGRAMS);
  const files = readdirSync(join(packageRoot, 'traces')).filter((file) => file.endsWith('.hbt'));
  expect(files.sort()).toEqual(names.map((name) => `${name}.hbt`).sort());
  expect(traceReplay.cases().map(({ id }) => id)).toEqual([...names, 'mixed-lifetime']);
  expect(UNRECORDED_PROGRAMS.filter(({ name }) => Object.values(PROGRAMS).includes(name))).toEqual([]);
});

test('git-log has a large heap of few blocks, so that the slowest designs finish it', async () => {
  const { calls, peakLiveBytes, events } = await readTrace(pathOf('git-log'));
  let [live, mostLive] = [0, 0];
  for (const kind of events.kind) {
    if (kind === Kind.free) live--;
    else if (kind !== Kind.realloc && kind !== Kind.threadEnd) mostLive = Math.max(mostLive, ++live);
  }
  expect(mostLive).toBeLessThan(2000);
  expect(calls).toBeLessThan(50_000);
  expect(peakLiveBytes).toBeGreaterThan(12 * MiB);
});

test('the quick profile replays a trace to its end', async () => {
  const { results } = await run({ allocators: ['system'], cases: ['redis-ycsb'], profile: 'quick' });
  const { calls } = await readTrace(pathOf('redis-ycsb'));
  expect(results).toMatchObject([{ status: 'pass', metrics: { ops: calls } }]);
});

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
