import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { designs } from '../../allocators/index.ts';
import { renderHtml } from '../../src/report/html/index.ts';
import { renderMarkdown } from '../../src/report/markdown.ts';
import { readReport } from '../../src/report/read.ts';
import { packageRoot } from '../../src/support/paths.ts';
import { MiB } from '../../src/support/units.ts';
import { heapbench, scratch } from '../support/cli.ts';
import { metrics, plain, reportOf, rowOf, slow } from './support.ts';

const HEADINGS = ['allocator', 'correct', 'ops/s', 'p50', 'p99', 'p999', 'peak RSS', 'final RSS'];

function timedWith(report, quietness) {
  return { ...report, environment: { ...report.environment, timingMethod: 2, quietness } };
}

describe('the first table', () => {
  const report = timedWith(
    reportOf({
      'correctness/basics': { mine: {}, broken: { status: 'crash' }, system: {} },
      'stress/a': { mine: slow(5), broken: 9e6, system: 1e6 },
      'trace-replay/app': { mine: 3e6, broken: 2e6, system: 1e6 },
      'security/a': {
        mine: { verdict: 'aborted' },
        broken: { status: 'warn', verdict: 'corrupted' },
        system: { verdict: 'harmless' },
      },
    }),
    { quietShare: 0.93, crowdedRoundShare: 0, preemptedShare: 0 },
  );

  test('has real units for the work that it names, and counts failures and slow cases', () => {
    const text = plain(report);
    expect(text).toContain('Work: app');
    expect(text).toContain('the core was quiet 93% of the time');
    expect(rowOf(text, 'Summary', 'mine')).toEqual([
      'mine',
      'yes',
      '3.00 M',
      '5.0 ns',
      '100 ns',
      '1.00 µs',
      '8.00 MiB',
      '4.00 MiB',
      '1/1',
      '1',
    ]);
    expect(rowOf(text, 'Summary', 'broken').slice(1, 3)).toEqual(['no: 1', '2.00 M']);
  });

  test('opens the Markdown and the page', () => {
    expect(
      renderMarkdown(report)
        .split('\n')
        .find((line) => line.startsWith('|')),
    ).toContain(HEADINGS.join(' | '));
    const [, heading] = /<main>.*?<thead>(.*?)<\/thead>/s.exec(renderHtml(report));
    expect(heading.replace(/(<[^>]*>)+/g, '|')).toContain(HEADINGS.join('|'));
  });

  test('is for work that every allocator finished, if there is any', () => {
    const text = plain(
      reportOf({ 'stress/a': { mine: 5, system: 9 }, 'trace-replay/app': { mine: slow(1), system: 9 } }),
    );
    expect(text).toContain('Work: a:');
  });

  test.each([
    [{ quietShare: 0.2, crowdedRoundShare: 0.5, preemptedShare: 0 }, true],
    [{ quietShare: 0.9, crowdedRoundShare: 0, preemptedShare: 0.4 }, true],
    [{ quietShare: 0.6, crowdedRoundShare: 0.05, preemptedShare: 0.02 }, false],
  ])('on a machine with %j, a warning is %s', (quietness, warns) => {
    expect(plain(timedWith(report, quietness)).includes('too busy to trust')).toBe(warns);
  });
});

describe('the means', () => {
  const tails = (...rounds) => ({
    metrics: metrics(100, {
      p99: Math.min(...rounds),
      latencyRoundsNs: rounds.map((p99) => ({ p50: 5, p99, p999: 1000, max: 5000 })),
    }),
  });

  test('workloads that disagree give a range, and no tie', () => {
    const text = plain(
      reportOf({
        'stress/a': { mine: tails(200, 202, 201), system: tails(2000, 2010, 2020) },
        'stress/b': { mine: tails(3200, 3210, 3190), system: tails(2000, 2010, 2020) },
      }),
    );
    expect(text).toMatch(
      /Lowest p99 latency +mine \(0\.40× the p99 of system; 0\.10× to 1\.60× by workload\)/,
    );
  });

  test('one reading of each names no leader and no tie', () => {
    const text = plain(reportOf({ 'stress/a': { mine: tails(200), system: tails(2000) } }));
    expect(text).toMatch(/Lowest p99 latency +not known/);
  });

  test("an allocator's start-up memory beside a tiny heap counts for nothing", () => {
    const heap = (live, peak) => ({ metrics: metrics(100, { peak, liveBytes: { peak: live, final: 0 } }) });
    const text = plain(
      reportOf({
        'stress/tiny': { mine: heap(64, 5 * MiB), system: heap(64, 4096) },
        'fragmentation/large': { mine: heap(24 * MiB, 30 * MiB), system: heap(24 * MiB, 25 * MiB) },
      }),
    );
    expect(rowOf(text, 'Means', 'mine').at(-1)).toBe('1.20×');
  });
});

test('a run of one allocator has glibc beside it, and not among its results', async () => {
  const path = join(scratch(), 'one.json');
  const cases = ['basics', 'random-large', 'double-free-small'].flatMap((id) => ['-c', id]);
  const { code, stdout } = await heapbench(['run', '-a', 'zialloc', ...cases, '--json', path]);
  const { allocators, results, beside } = readReport(path);
  expect(code).toBe(0);
  expect([
    ...allocators.map(({ name }) => name),
    ...new Set(results.map(({ allocator }) => allocator)),
  ]).toEqual(['zialloc', 'zialloc']);
  expect(results.find((one) => one.metrics).metrics).toMatchObject({
    speedRatio: { median: 1 },
    speedRatioTo: 'zialloc',
  });
  expect(beside.results.map((one) => one.case)).toEqual(
    results.map((one) => one.case).filter((id) => id !== 'basics'),
  );
  expect(rowOf(stdout, 'Summary', 'system (glibc)')).toHaveLength(HEADINGS.length + 1);
});

test('npm start touches every suite, and ends on a whole row for each design', { timeout: 180_000 }, () => {
  const cwd = scratch();
  const stdout = execFileSync(process.execPath, [join(packageRoot, 'scripts/start.js')], {
    encoding: 'utf8',
    env: { ...process.env, INIT_CWD: cwd },
    stdio: 'pipe',
  });
  const [saved] = /reports\/\S+\.json/.exec(stdout);
  const { cases } = JSON.parse(readFileSync(join(cwd, saved), 'utf8'));
  expect(new Set(cases.map(({ suite }) => suite)).size).toBe(5);
  for (const { name } of designs)
    expect(rowOf(stdout, 'Summary', name).slice(0, 9).join(' '), name).toMatch(
      /^\S+ yes( [≤<]?[\d.]+ \S+){6} \d+\/\d+$/,
    );
  expect(stdout.trimEnd().split('\n').at(-1)).toMatch(/^ {2}correct:/);
});
