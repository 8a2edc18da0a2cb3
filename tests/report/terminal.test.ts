import fc from 'fast-check';
import pc from 'picocolors';
import stringWidth from 'string-width';
import { expect, test } from 'vitest';
import { wrapCommand } from '../../src/report/terminal/layout.ts';
import {
  execReport,
  fullReport,
  gateReport,
  metrics,
  NOT_THREAD_SAFE,
  plain,
  reportOf,
  rowOf,
  slow,
} from './support.ts';

const widest = (text) => Math.max(...text.split('\n').map((line) => stringWidth(line)));
const flat = (text) => text.replace(/\s+/g, ' ');

test("a workload's table has units, spread and ratios, and ranks only whole runs", () => {
  const threadless = {
    metrics: metrics(9e8),
    notes: ['4 threads replayed on one thread, in recorded order'],
  };
  const twin = { metrics: metrics(1.01e8, { spread: 0.05 }) };
  const text = plain(
    reportOf({ 'stress/a': { part: slow(8e8), threadless, system: 1e8, mine: 2.5e8, twin } }),
  );
  const row = (name) => rowOf(text, 'stress/a', name);
  expect(row('mine')).toEqual([
    'mine',
    '250 M',
    '2.50×',
    '±1%',
    '<10 ns',
    '100 ns',
    '1.00 µs',
    '8.00 MiB',
    '4.00 MiB',
  ]);
  expect(['twin', 'part', 'threadless'].map((name) => row(name)[2])).toEqual(['≈1.01×', 'slow', '1 thread']);
  expect(row('part').slice(-2)).toEqual(['–', '–']);
  expect(text).toMatch(/mine .*\n {2}twin .*\n {2}system .*\n {2}threadless .*\n {2}part /);
});

test('a table says whose timings include page faults', () => {
  const faulting = (pageFaultsPerOp) => ({ metrics: metrics(1e7, { pageFaultsPerOp }) });
  const text = plain(
    reportOf({
      'stress/a': { system: faulting(0.01), keeper: faulting(1e-5), old: 1e7, 'js-heap': faulting(0.01) },
    }),
  );
  expect(text).toContain('- system: timings include page faults');
});

test('one allocator gets plain figures, and no ratio to itself', () => {
  const text = plain(
    reportOf({ 'stress/a': { mine: 1e8 }, 'stress/b': { mine: { metrics: metrics(4e8, { peak: 8192 }) } } }),
  );
  expect(rowOf(text, 'Means', 'mine').slice(1, 4)).toEqual(['200 M ±1%', '100 ns', '256 KiB']);
  expect(text).not.toContain('×');
});

test('what the selection lacks is left out', () => {
  const text = plain(reportOf({ 'correctness/basics': { mine: {}, system: {} } }));
  expect(text).not.toMatch(/Workloads|scaling|Fragmentation|Security|speed|attacks|Skipped/);
  expect(rowOf(text, 'Summary', 'mine')).toEqual(['mine', 'yes', '1', '0']);
});

test('thread scaling, fragmentation and security have their tables', () => {
  const idle = {
    ...metrics(1e6),
    rssBytes: { baseline: 0, peak: 24 << 20, final: 5 << 20, idle: 2 << 20, idleWithCalls: 1 << 20 },
  };
  const text = plain(
    reportOf({
      'stress/threads-4': { system: 3e8, lone: NOT_THREAD_SAFE },
      'stress/threads-1': { system: 1e8, lone: NOT_THREAD_SAFE },
      'fragmentation/holes': { system: { metrics: idle }, lone: slow(1e3) },
      'security/free-large': { system: { verdict: 'crashed' }, lone: NOT_THREAD_SAFE },
      'security/free-small': { system: { verdict: 'aborted' }, lone: { verdict: 'corrupted' } },
    }),
  );
  expect(rowOf(text, 'Thread scaling', 'system')).toEqual(['system', '100 M', '300 M', '3.00×']);
  expect(text).toContain('2 cores');
  const figures = ['  Peak RSS over', '  RSS retained', '  RSS after a silent', '  RSS after a spell'].map(
    (title) => rowOf(text, title, 'system')[1],
  );
  expect(figures).toEqual(['1.50×', '5.00 MiB', '2.00 MiB', '1.00 MiB']);
  expect(rowOf(text, 'Fragmentation', 'lone')).toEqual(['lone', 'slow']);
  expect(rowOf(text, 'Security', 'free')).toEqual(['free', 'A!', 'X–']);
  expect(text).toContain('lone (3 cases): it is not thread-safe');
  expect(text).toContain('lone (fragmentation/holes): its budget ran out');
});

test("the suite's eight fragmentation cases fit one table", () => {
  expect(rowOf(plain(fullReport(['boundary-tag-slab', 'system'])), 'Fragmentation', 'system')).toHaveLength(
    9,
  );
});

test('one bug in a hundred cases is printed once, with its command', () => {
  const crash = (i) => ({ status: 'crash', message: `SIGSEGV on address 0x7f${i}a in malloc(${i * 999})` });
  const table = Object.fromEntries(
    Array.from({ length: 100 }, (_, i) => [`correctness/c${i}`, { mine: crash(i) }]),
  );
  table['correctness/calloc'] = { mine: { status: 'fail', message: 'not zeroed' } };
  const text = plain(reportOf(table), { invocation: 'npx heapbench' });
  expect(text).toContain('2 failures, in 101 cases');
  expect(text.match(/SIGSEGV/g)).toHaveLength(1);
  expect(text).toContain('It seems to spoil 99 other cases');
  expect(text.match(/npx heapbench run .*/g)).toEqual([
    'npx heapbench run -a mine -c correctness/c0',
    'npx heapbench run -a mine -c correctness/calloc',
  ]);
});

test('crashes on different source lines are different failures', () => {
  const crash = (line) => ({ mine: { status: 'crash', message: `SIGSEGV at my_free (mine.c:${line})` } });
  expect(
    plain(reportOf({ 'correctness/a': crash(10), 'correctness/b': crash(12) })).match(/SIGSEGV/g),
  ).toHaveLength(2);
});

test('a warning is shown briefly, and as a failure under --strict', () => {
  const report = reportOf({ 'correctness/errno': { mine: { status: 'warn', message: 'no ENOMEM' } } });
  expect(plain(report)).toContain('Warnings\n  - mine (correctness/errno): no ENOMEM');
  expect(plain(report, { strict: true })).toMatch(/1 failure\n {2}warn mine.*\n.*no ENOMEM\n.*heapbench run/);
});

test('the reasons for skipping share a line', () => {
  const skip = (message) => ({ mine: { status: 'skip', message } });
  const table = {
    'correctness/a': skip('it has no init'),
    'correctness/b': skip('it has no memalign'),
    'correctness/c': skip('too big'),
  };
  expect(plain(reportOf(table))).toContain('mine (3 cases): it has no init, memalign; too big\n');
});

test('an interrupted run says what it lacks', () => {
  const text = plain(reportOf({ 'stress/a': { mine: 1 }, 'stress/b': {} }, { complete: false }));
  expect(flat(text)).toContain('incomplete: the run was interrupted. No results for 1 of 2 cases: stress/b.');
});

test('a gate opens on its verdict, then says what changed, by how much and how surely', () => {
  const text = plain(gateReport());
  expect(text).toMatch(/^Regression: 1 of 3 comparisons got worse\n/);
  expect(rowOf(text, '  Regressions', 'stress/slower')).toEqual([
    'stress/slower',
    'ops/s',
    '100 M',
    '88.0 M',
    '-12%',
    '-15% to -9.0%',
    '99%',
  ]);
  expect(text).toMatch(/Already failing in the base\n {2}stress\/broken/);
  expect(text).toContain('1 comparison unchanged');
});

test("a real program's costs are set against system's", () => {
  const text = plain(execReport());
  expect(rowOf(text, '', 'quick')).toEqual([
    'quick',
    '1.50 s',
    '0.75×',
    '±7%',
    '900 ms',
    '80.0 MiB',
    '2.00×',
    '20,480',
  ]);
  expect(flat(text)).toContain('Fastest quick (1.50 s) CPU time no clear lead (quick, system are tied)');
  expect(text).toContain('the program is static');
  expect(text).toContain('\n    free(): invalid pointer\n');
});

test('it fits 100 columns, with any number of allocators and names of any length', () => {
  const name = fc.string({
    unit: fc.constantFrom(...'abcdefgh-_割'),
    minLength: 1,
    maxLength: 38,
    size: 'max',
  });
  fc.assert(
    fc.property(
      fc.uniqueArray(name, { minLength: 1, maxLength: 20, size: 'max' }),
      fc.boolean(),
      (names, colour) => {
        const report = fullReport(names, `${'a-long-name_'.repeat(5)}.rep`);
        expect(widest(plain(report, { colours: pc.createColors(colour) }))).toBeLessThanOrEqual(100);
      },
    ),
    { numRuns: 8 },
  );
});

test('a long command is continued with backslashes, and keeps its quoted words whole', () => {
  const command = `heapbench run -a '${'my folder/'.repeat(6)}it'\\''s.c' -c stress/churn --seed 7 --profile full`;
  const wrapped = wrapCommand(command, '  ');
  expect(widest(wrapped)).toBeLessThanOrEqual(100);
  expect(wrapped.replace(/ \\\n +/g, ' ')).toBe(`  ${command}`);
});

test('a large run prints its verdict, and where the tables are', () => {
  const report = fullReport(['broken', 'system', ...'abcdefghijk']);
  const text = plain(report, { verbose: false, savedAt: 'my report.json' });
  expect(text.split('\n').length).toBeLessThanOrEqual(60);
  expect(text).toMatch(/Summary: .*heapbench report 'my report.json' --verbose.*1 failure\n/s);
  expect(text).not.toContain('Thread scaling');
  expect(plain(report)).toContain('Thread scaling');
});

test('control characters in a report never reach the terminal', () => {
  const hostile = 'a\u001b[2J\u009b\r\u0007b';
  expect(plain(fullReport([hostile, 'system'], hostile))).not.toMatch(/[^\P{Cc}\n]/u);
});
