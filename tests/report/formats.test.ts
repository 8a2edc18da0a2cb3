import { parse as parseCsv } from 'csv-parse/sync';
import { XMLParser, XMLValidator } from 'fast-xml-parser';
import MarkdownIt from 'markdown-it';
import { describe, expect, test } from 'vitest';
import { renderCsv } from '../../src/report/csv.ts';
import { formats } from '../../src/report/formats.ts';
import { renderJunit } from '../../src/report/junit.ts';
import { MAX_MARKDOWN_BYTES, renderMarkdown } from '../../src/report/markdown.ts';
import { readReport } from '../../src/report/read.ts';
import {
  execReport,
  fullReport,
  gateReport,
  metrics,
  plain,
  reportOf,
  slow,
  VERSION_1,
  version1,
} from './support.ts';

const HOSTILE =
  '<img src=x onerror=alert(1)> | *b* [l](http://x.test) www.x.test `c` ``` $m$ &amp; ]]> "q" \\';

test('every format marks a JavaScript allocator', async () => {
  const report = reportOf({ 'stress/a': { system: 100, 'js-pool': 900 } });
  expect(plain(report)).toMatch(/system .*\n {2}JavaScript, ranked apart\n {2}js-pool/);
  const marks = {
    json: '"origin":"javascript"',
    html: 'js-pool (JavaScript)',
    markdown: 'JavaScript, ranked apart',
    csv: 'js-pool,javascript',
    junit: 'js-pool (JavaScript)',
  };
  for (const { name, render } of formats) expect(await render(report, {})).toContain(marks[name]);
});

test.each([
  ['no results', reportOf({})],
  [
    'figures of 0',
    reportOf({ 'fragmentation/a': { system: 0, mine: { metrics: metrics(1, { peak: 0 }) } } }),
  ],
  ['only failures', reportOf({ 'stress/a': { system: { status: 'timeout' }, mine: { status: 'skip' } } })],
  ['only slow results', reportOf({ 'stress/a': { system: slow(1), mine: slow(2) } })],
])('a report with %s prints no non-number', async (_, report) => {
  for (const text of [plain(report), ...(await Promise.all(formats.map(({ render }) => render(report, {}))))])
    expect(text.replace(/<script>.*/s, '')).not.toMatch(/NaN|undefined|Infinity/);
});

describe('Markdown', () => {
  const toHtml = (report) => new MarkdownIt({ html: true, linkify: true }).render(renderMarkdown(report));

  test('the answer comes first, and the workloads are folded away', () => {
    expect(renderMarkdown(readReport(VERSION_1))).toMatch(
      /^## ✅ heapbench: 3 allocators, 6 cases: no failures\n\nWork: .*\| mimalloc \| yes \| 157 M .*- Fastest on recorded programs: \*\*mimalloc\*\*.*<details>.*churn-64b/s,
    );
    expect(renderMarkdown(gateReport())).toMatch(
      /^## ❌ heapbench: Regression.*\| stress\/slower \| ops\/s .*\*\*-12%\*\*/s,
    );
    expect(renderMarkdown(execReport())).toContain('| quick | **1.50 s** |');
  });

  test("users' text stays text", () => {
    const html = toHtml(fullReport([HOSTILE, '# x', '1. y', 'system'], HOSTILE));
    expect(html).toContain(`<td style="text-align:left">${new MarkdownIt().utils.escapeHtml(HOSTILE)}</td>`);
    expect(html).not.toMatch(/<(img|a|em|h1|ol)\b/);
  });

  test('a huge report is cut to fit a job summary, and says so', () => {
    const outcome = { metrics: metrics(1), notes: ['x'.repeat(4000)] };
    const table = Object.fromEntries(
      Array.from({ length: 400 }, (_, i) => [`stress/c${i}`, { a: outcome, b: 2 }]),
    );
    const markdown = renderMarkdown(reportOf(table));
    expect(Buffer.byteLength(markdown)).toBeLessThan(MAX_MARKDOWN_BYTES);
    expect(markdown).toMatch(/Fastest on small blocks.*left out, to keep it under 1 MB/s);
    expect(markdown.match(/<details>/g)).toHaveLength(markdown.match(/<\/details>/g).length);
  });
});

describe('CSV', () => {
  const rows = (report) => parseCsv(renderCsv(report), { columns: true });

  test('a row for each result, with exact figures', () => {
    const report = version1();
    expect(rows(report).map(({ opsPerSec }) => opsPerSec)).toEqual(
      report.results.map((one) => `${one.metrics?.opsPerSec ?? ''}`),
    );
    expect(rows(report)[3]).toMatchObject({ status: 'slow', ranked: 'false', ratioToReference: '' });
  });

  test.each(['=1+1', '+1', '-1+1', '@SUM(A1)', '\t=1', ' =1'])('%j is no formula', (text) => {
    const [row] = rows(reportOf({ 'correctness/a': { [text]: { status: 'fail', message: text } } }));
    expect([row.allocator[0], row.message[0]]).toEqual(["'", "'"]);
  });

  test('commas and quotes survive', () => {
    expect(rows(reportOf({ 'correctness/a': { [`a,${HOSTILE}`]: {} } }))[0].allocator).toBe(`a,${HOSTILE}`);
  });

  test("a gate's rows are its changes, and a loss stays a number", () => {
    expect(rows(gateReport())[2]).toMatchObject({
      case: 'slower',
      verdict: 'regression',
      change: '-0.12',
      changeLow: '-0.15',
    });
  });

  test("a program's rows are its costs", () => {
    expect(rows(execReport())[1]).toMatchObject({
      allocator: 'quick',
      wallMs: '1500',
      wallMsHigh: '1530',
      rounds: '3',
    });
  });
});

describe('JUnit', () => {
  function parse(report, options?) {
    const xml = renderJunit(report, options);
    expect(XMLValidator.validate(xml)).toBe(true);
    expect(xml).not.toMatch(/[^\P{Cc}\n\t]/u);
    const isArray = (tag) => tag === 'testsuite' || tag === 'testcase';
    const { testsuites } = new XMLParser({ ignoreAttributes: false, attributeNamePrefix: '', isArray }).parse(
      xml,
    );
    return { ...testsuites, cases: testsuites.testsuite.flatMap(({ testcase }) => testcase) };
  }
  const failed = ({ cases }) => cases.filter(({ failure }) => failure).map(({ name }) => name);

  test('fail, crash and timeout are failures, and so is warn under --strict', () => {
    const statuses = ['pass', 'warn', 'slow', 'skip', 'fail', 'crash', 'timeout'];
    const report = reportOf(
      Object.fromEntries(statuses.map((status) => [`correctness/${status}`, { mine: { status } }])),
    );
    expect(parse(report)).toMatchObject({ tests: '7', failures: '3', skipped: '1' });
    expect(failed(parse(report, { strict: true }))).toEqual(['warn', 'fail', 'crash', 'timeout']);
  });

  test("a gate's failures are its regressions, and not what the base had too", () => {
    const junit = parse(gateReport());
    expect(failed(junit)).toEqual(['slower opsPerSec']);
    expect(junit.cases[2].failure.message).toContain(
      'from 100 M to 88.0 M, -12% (99% interval -15% to -9.0%)',
    );
  });

  const times = (elements) => elements.map(({ time }) => time);

  test('tests, suites and the run have their times in seconds', () => {
    const took = (durationMs) => ({ mine: { status: 'pass', durationMs } });
    const cases = { 'correctness/a': took(1500), 'correctness/b': took(0.0001), 'correctness/c': took(20) };
    const junit = parse(reportOf({ ...cases, 'security/d': took(7) }, { durationMs: 1234 }));
    expect(times(junit.cases)).toEqual(['1.500', '0.000', '0.020', '0.007']);
    expect(times([junit, ...junit.testsuite])).toEqual(['1.234', '1.520', '0.007']);
  });

  test("a gate counts each case's time once", () => {
    const report = gateReport();
    const [change] = report.gate.changes;
    const { allocator, suite } = change;
    report.results = [{ allocator, suite, case: change.case, status: 'pass', durationMs: 250 }];
    report.gate.changes = [change, { ...change, metric: 'rssBytes.peak' }];
    expect(times(parse(report).cases).slice(0, 2)).toEqual(['0.250', '0.000']);
  });

  test('a report without times for its results has 0 for them', () => {
    const { cases, testsuite } = parse(version1());
    expect(new Set(times([...cases, ...testsuite]))).toEqual(new Set(['0.000']));
  });

  test('cases that were never reached are skipped', () => {
    expect(parse(reportOf({ 'stress/a': { mine: 1 }, 'stress/b': {} }, { complete: false }))).toMatchObject({
      tests: '2',
      skipped: '1',
    });
  });

  test("a program's costs are in its output", () => {
    expect(parse(execReport()).cases[1]['system-out']).toContain('wall time 1.50 s');
  });

  test("users' text stays text", () => {
    const [{ classname, failure }] = parse(fullReport([HOSTILE], `${HOSTILE}\u0000\u001b`)).cases;
    expect([classname, failure.message]).toEqual([`${HOSTILE}.correctness`, `${HOSTILE}\ufffd\ufffd`]);
  });
});
