import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { requireSomethingCompared } from '../../src/gate/saved/changes.ts';
import { gateReports } from '../../src/gate/saved/compare-reports.ts';
import { thresholdsSchema } from '../../src/schema/gate-report.ts';
import { MiB } from '../../src/support/units.ts';
import { heapbench, scratch } from '../support/cli.ts';
import { CALM, gate, mine, ONE_CASE } from './support.ts';

/** A real run of `mine` and `system` on two workloads. */
const RUN = [
  'run',
  '-a',
  mine(),
  '-a',
  'system',
  ...ONE_CASE,
  '-c',
  'realloc-grow',
  '--seed',
  '7',
  '--budget',
  '20',
];
const saved = JSON.parse(
  (await heapbench([...RUN, '--no-save', '--json', '-'], { cwd: process.cwd() })).stdout,
);

const resultIn = (report, allocator = 'mine') =>
  report.results.find((result) => result.allocator === allocator && result.case === 'churn-4kib');

function setSpeed(report, allocator, opsPerSec) {
  const opsPerSecRounds = [1, 0.99, 1.01, 0.98, 1.02, 1].map((factor) => factor * opsPerSec);
  Object.assign(resultIn(report, allocator).metrics, { opsPerSec, opsPerSecRounds });
  const [own, reference] = ['mine', 'system'].map((name) => resultIn(report, name).metrics);
  own.speedRatio = { median: own.opsPerSec / reference.opsPerSec };
}

function edited(edit = (_report) => {}) {
  const report = structuredClone(saved);
  edit(report);
  return report;
}

function dropCase(report, id = 'churn-4kib') {
  report.cases = report.cases.filter((entry) => entry.case !== id);
  report.results = report.results.filter((result) => result.case !== id);
}

function fileOf(report, name = 'base.json') {
  const path = join(scratch(), name);
  writeFileSync(path, JSON.stringify(report));
  return path;
}

describe('two reports', () => {
  /** Both start with steady timings, so that only the edits differ. */
  function compare(editHead, { editBase = (_report) => {}, selection = {} } = {}) {
    const steadyThen = (edit) =>
      edited((report) => {
        for (const allocator of ['mine', 'system']) setSpeed(report, allocator, 1e8);
        edit(report);
      });
    const report = gateReports(
      { base: steadyThen(editBase), head: steadyThen(editHead) },
      {
        sides: { base: { label: 'a.json', source: 'report' }, head: { label: 'b.json', source: 'report' } },
        thresholds: thresholdsSchema.parse({}),
        strict: false,
        selection,
      },
    );
    const changeOf = (metric) =>
      report.gate?.changes.find((change) => change.metric === metric && change.case === 'churn-4kib');
    return { report, ...report.gate, changeOf };
  }

  test('a machine at half the speed is no regression, and is told', () => {
    const { verdict, reference, environmentDifferences, changeOf } = compare((report) => {
      for (const allocator of ['mine', 'system']) setSpeed(report, allocator, 5e7);
      report.environment.cpu = 'Another';
    });
    expect([verdict, reference, changeOf('opsPerSec')?.change]).toEqual(['pass', 'system', 0]);
    expect(environmentDifferences).toEqual([{ what: 'cpu', base: saved.environment.cpu, head: 'Another' }]);
  });

  test('a loss against the reference is one, even on a faster machine', () => {
    const { changeOf } = compare((report) => {
      setSpeed(report, 'mine', 1.4e8);
      setSpeed(report, 'system', 2e8);
    });
    expect(changeOf('opsPerSec')).toMatchObject({ verdict: 'regression', change: expect.closeTo(-0.3) });
  });

  test('a loss within what runs differ by is inconclusive', () => {
    expect(compare((report) => setSpeed(report, 'mine', 0.92e8)).verdict).toBe('inconclusive');
  });

  test('against a release that timed in another way, only a gross loss is one', () => {
    const editBase = (report) => {
      report.environment.timingMethod = undefined;
    };
    const [slight, gross] = [0.7e8, 0.4e8].map((speed) =>
      compare((report) => setSpeed(report, 'mine', speed), { editBase }),
    );
    expect([slight.verdict, gross.verdict]).toEqual(['inconclusive', 'regression']);
    expect(slight.notes.join()).toContain('timed in different ways');
  });

  test('a fresh heap is not timed against a warm one', () => {
    const { changeOf } = compare((report) => {
      setSpeed(report, 'mine', 1e7);
      for (const { workload } of report.cases) if (workload) workload.heap = 'fresh';
    });
    expect(['opsPerSec', 'rssBytes.peak'].map((metric) => changeOf(metric).verdict)).toEqual([
      'not-compared',
      'unchanged',
    ]);
  });

  test('latency and RSS are compared too', () => {
    const { changeOf } = compare((report) => {
      const { latencyNs, rssBytes } = resultIn(report).metrics;
      latencyNs.p99 = 10 * latencyNs.p99 + 1000;
      rssBytes.peak += 8 * MiB;
    });
    expect(
      ['latencyNs.p99', 'rssBytes.peak', 'rssBytes.final'].map((metric) => changeOf(metric)?.verdict),
    ).toEqual(['regression', 'regression', 'unchanged']);
  });

  test('a lucky reference does not turn the same latency into a regression', () => {
    const editBase = (report) => Object.assign(resultIn(report).metrics.latencyNs, { p99: 1000 });
    const editHead = (report) => {
      editBase(report);
      setSpeed(report, 'system', 5e8);
    };
    expect(compare(editHead, { editBase }).changeOf('latencyNs.p99')?.verdict).toBe('unchanged');
  });

  test('without a reference, the floor stands in, and a note says so', () => {
    const { reference, notes, changeOf } = compare((report) => {
      setSpeed(report, 'mine', 2e7);
      report.allocators.pop();
      report.results = report.results.filter(({ allocator }) => allocator === 'mine');
    });
    expect([reference, changeOf('opsPerSec')?.verdict]).toEqual([undefined, 'regression']);
    expect(notes?.join()).toContain('relative to the floor');
  });

  test('a lost case is missing, unless -c leaves it out or another shard has it', () => {
    expect(compare(dropCase).changeOf('status')).toMatchObject({ verdict: 'regression', head: undefined });
    expect(compare(dropCase, { selection: { cases: ['realloc-*'] } }).verdict).toBe('pass');
    const asShard = (report) => {
      dropCase(report);
      report.shard = { index: 1, count: 2, allCases: ['stress/churn-4kib', 'stress/realloc-grow'] };
    };
    expect(compare(asShard).verdict).toBe('pass');
  });

  test('a selection that matches nothing is refused', () => {
    const { report } = compare(() => {}, { selection: { suites: ['strses'] } });
    expect(() => requireSomethingCompared(report)).toThrow('no result in common');
  });

  test('different workloads are not compared', () => {
    const rehash = (entry) => Object.assign(entry.workload, { hash: 'other' });
    const one = compare((report) => {
      rehash(report.cases[0]);
      setSpeed(report, 'mine', 1e6);
    });
    expect([one.verdict, one.changeOf('status')?.verdict]).toEqual(['pass', 'not-compared']);
    const all = compare((report) => report.cases.forEach(rehash));
    expect(all.verdict).toBe('inconclusive');
    expect(() => requireSomethingCompared(all.report)).toThrow('different workloads');
    for (const setting of [{ seed: 8 }, { profile: 'full' }])
      expect(() => compare((report) => Object.assign(report.environment, setting))).toThrow(
        'different workloads',
      );
  });

  test('an interrupted base is compared as far as it got, and an interrupted head is refused', () => {
    const interrupt = (report) => {
      report.complete = false;
      report.results = report.results.filter((result) => result.case !== 'churn-4kib');
    };
    const { verdict, notes, changeOf } = compare(() => {}, { editBase: interrupt });
    expect([verdict, changeOf('status')?.verdict]).toEqual(['pass', 'not-compared']);
    expect(notes?.join()).toContain('interrupted');
    expect(() => compare(interrupt)).toThrow('interrupted run');
  });

  test('a renamed allocator is matched only if there is no other', () => {
    const rename = (report) => {
      report.allocators[0].name = 'new';
      for (const result of report.results) if (result.allocator === 'mine') result.allocator = 'new';
    };
    expect(compare(rename).changeOf('opsPerSec')).toMatchObject({ allocator: 'new', verdict: 'unchanged' });
    const editBase = (report) => report.allocators.push({ name: 'third' });
    expect(() => compare(rename, { editBase })).toThrow('cannot tell which');
  });

  test('from the command line, whatever the files are called', async () => {
    const failing = edited((report) => Object.assign(resultIn(report), { status: 'fail', message: 'why' }));
    const { code, changeOf } = await gate([fileOf(saved, 'last night'), fileOf(failing)]);
    expect([code, changeOf('status', 'churn-4kib')?.verdict]).toEqual([1, 'regression']);
  });
});

describe('a report and an allocator', () => {
  test("runs the report's cases and seed beside the reference, and finds what is worse or lost", async () => {
    const withOldCase = edited((report) => {
      report.cases.push({ suite: 'stress', case: 'retired', summary: '' });
      report.results.push({ allocator: 'mine', suite: 'stress', case: 'retired', status: 'pass' });
    });
    const { code, report, changeOf } = await gate([
      fileOf(withOldCase),
      mine('BLOATED', 'NO_REALLOC'),
      ...CALM,
    ]);
    expect(code).toBe(1);
    expect(report?.environment.seed).toBe(7);
    expect(report?.allocators.map(({ name }) => name)).toEqual(['mine', 'system']);
    expect(changeOf('rssBytes.peak', 'churn-4kib')?.verdict).toBe('regression');
    expect(changeOf('status', 'realloc-grow')).toMatchObject({ verdict: 'regression', head: 'skip' });
    expect(changeOf('status', 'retired')).toMatchObject({
      verdict: 'regression',
      message: expect.stringContaining('missing'),
    });
  });

  test('the report may be the head, and -c leaves the rest out', async () => {
    const { code, report, changeOf } = await gate([mine('CRASHES'), fileOf(saved), ...ONE_CASE]);
    expect([code, changeOf('status')?.verdict, report?.gate?.changes.length]).toEqual([0, 'improvement', 1]);
  });

  test('a failure that does not repeat is inconclusive', async () => {
    const env = { CRASH_UNLESS_PRESENT: join(scratch(), 'has crashed') };
    const { code, changeOf } = await gate(
      [fileOf(saved), mine('CRASHES_ONCE'), ...ONE_CASE, ...CALM, '--threshold', '99'],
      { env },
    );
    expect([code, changeOf('status')?.verdict]).toEqual([0, 'inconclusive']);
  });

  test('another seed, an absent reference, and an output over the base are refused', async () => {
    const base = fileOf(saved);
    const refusals = [
      [['--seed', '1'], 'has --seed 7, and this run has --seed 1'],
      [['--reference', 'jemalloc'], 'no results for the reference "jemalloc"'],
      [['--csv', base], 'which is an input'],
    ] as const;
    for (const [flags, message] of refusals)
      expect(await gate([base, mine(), ...flags])).toMatchObject({
        code: 2,
        stderr: expect.stringContaining(message),
      });
  });
});
