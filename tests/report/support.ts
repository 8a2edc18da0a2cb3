import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import pc from 'picocolors';
import { migrateReport } from '../../src/report/migrate.ts';
import { renderTerminal } from '../../src/report/terminal/index.ts';
import { gateVerdict } from '../../src/schema/gate-report.ts';
import { reportSchema, VERDICTS } from '../../src/schema/report.ts';
import { MiB } from '../../src/support/units.ts';
import { fixture, scratch } from '../support/cli.ts';

/** Written by heapbench 0.1.0. Never regenerate it: it stands for the reports that users have kept. */
export const VERSION_1 = fixture('reports/version-1.json');
export const version1 = () => JSON.parse(readFileSync(VERSION_1, 'utf8'));

export function saved(content, name = 'my report.json') {
  const path = join(scratch(), name);
  writeFileSync(
    path,
    typeof content === 'string' || Buffer.isBuffer(content) ? content : JSON.stringify(content),
  );
  return path;
}

/** The figures of a result, whose rounds lie within ±`spread` of its speed. */
export const metrics = (opsPerSec, { spread = 0.01, p99 = 100, peak = 8 * MiB, ...rest } = {}) => ({
  ops: 1000,
  opsPerSec,
  opsPerSecInterval: { low: opsPerSec * (1 - spread), high: opsPerSec * (1 + spread), confidence: 0.95 },
  opsPerSecRounds: [-1, 1, 0, 0, 1, -1].map((side) => opsPerSec * (1 + side * spread)),
  latencyNs: { p50: 5, p99, p999: 1000, max: 5000 },
  rssBytes: { baseline: MiB, peak, final: peak / 2 },
  liveBytes: { peak: 16 * MiB, final: MiB },
  ...rest,
});

export const slow = (opsPerSec, options?) => ({
  status: 'slow',
  message: 'its budget ran out',
  metrics: metrics(opsPerSec, options),
});
export const NOT_THREAD_SAFE = { status: 'skip', message: 'it is not thread-safe' };

/**
 * A report with known answers, from `{ 'suite/case': { allocator: outcome } }`. A number is a pass at that speed.
 * `threads-N` is a step of the scaling curve, `NAME-small` a size of an attack, `NAME-huge` a workload of large
 * blocks, and `js-…` a JavaScript allocator.
 */
export function reportOf(table, extra = {}) {
  const names = [...new Set(Object.values(table).flatMap(Object.keys))];
  const report = { ...version1(), cases: [], results: [], ...extra };
  report.allocators = names.map((name) => ({
    name,
    origin: name.startsWith('js-') ? 'javascript' : 'sources',
  }));
  for (const [key, outcomes] of Object.entries(table)) {
    const [, suite, id] = key.match(/^(.*?)\/(.*)$/s);
    const [, name, step] = id.match(/^(threads(?=-\d)|.*(?=-(?:small|medium|large)$))-(\w+)$/) ?? [];
    const measured = ['stress', 'fragmentation', 'trace-replay'].includes(suite);
    const workload = {
      hash: 'abc',
      ops: 1000,
      threads: name === 'threads' ? Number(step) : 1,
      floorOpsPerSec: 5e8,
    };
    report.cases.push({
      suite,
      case: id,
      summary: id,
      series: name && { name, step },
      group: suite === 'trace-replay' ? 'recorded' : id.endsWith('-huge') ? 'large-blocks' : undefined,
      workload: measured ? workload : undefined,
    });
    for (const [allocator, outcome] of Object.entries(outcomes)) {
      const fields = typeof outcome === 'number' ? { metrics: metrics(outcome) } : outcome;
      const repeat = fields.status ? `heapbench run -a ${allocator} -c ${key}` : undefined;
      report.results.push({ allocator, suite, case: id, status: 'pass', repeat, ...fields });
    }
  }
  return migrateReport(reportSchema.parse(JSON.parse(JSON.stringify(report))));
}

const SIZES = ['small', 'medium', 'large'];

/** Every section that a run can have, on these allocators. */
export function fullReport(names, text = 'plain') {
  const real = version1().results.find(({ metrics }) => metrics?.pageMap && metrics.ops > 1e5).metrics;
  const each = (outcome) => Object.fromEntries(names.map((name, index) => [name, outcome(index)]));
  const cases = (keys, outcome) => Object.fromEntries(keys.map((key) => [key, each(outcome)]));
  const fragmented = ['peak-cycles', 'sawtooth', 'shifting-sizes', 'pinned-heap', 'lifetime-churn'];
  const idling = { ...real, rssBytes: { ...real.rssBytes, idle: 30 * MiB } };
  return reportOf({
    [`correctness/${text}`]: each((i) => (i === 0 ? { status: 'crash', message: text } : {})),
    'correctness/errno': each((i) => (i % 2 ? {} : { status: 'warn', message: text })),
    'stress/churn': each((i) => (i === 2 ? slow(1e4) : { metrics: { ...real, ...metrics(1e8 + i * 1e7) } })),
    ...cases(
      [1, 2, 4, 8].map((n) => `stress/threads-${n}`),
      (i) => (i === 3 ? NOT_THREAD_SAFE : 1e8 + i * 1e7),
    ),
    ...cases(
      [...SIZES.map((size) => `swiss-cheese-${size}`), ...fragmented].map((id) => `fragmentation/${id}`),
      () => ({ metrics: idling }),
    ),
    ...cases(
      SIZES.map((size) => `security/double-free-across-threads-${size}`),
      (i) => ({
        status: i % 4 > 1 ? 'warn' : 'pass',
        verdict: VERDICTS[i % 4],
        message: text,
      }),
    ),
    [`trace-replay/${text}`]: each((i) => ({ metrics: metrics(1e6 + i * 1e5), notes: [text] })),
  });
}

export const changeOf = (id, verdict, fields = {}) => ({
  allocator: 'head',
  suite: 'stress',
  case: id,
  metric: 'opsPerSec',
  verdict,
  ...fields,
});

export const CHANGES = [
  changeOf('same', 'unchanged', { base: 1e8, head: 1.01e8, change: 0.01 }),
  changeOf('broken', 'already-failing', { metric: 'status', base: 'crash', head: 'crash' }),
  changeOf('slower', 'regression', {
    base: 1e8,
    head: 8.8e7,
    change: -0.12,
    interval: { low: -0.15, high: -0.09, confidence: 0.99 },
    rounds: 12,
  }),
];

export function gateReport(changes = CHANGES) {
  const crash = { status: 'crash', message: 'SIGSEGV in free' };
  const gate = {
    mode: 'paired',
    base: { label: 'old.c', source: 'measured' },
    head: { label: 'new.c', source: 'measured' },
    thresholds: {},
    verdict: gateVerdict(changes),
    environmentDifferences: [],
    notes: [],
    changes,
  };
  const table = {
    'stress/same': { base: 1e8, head: 1.01e8 },
    'stress/broken': { base: crash, head: crash },
    'stress/slower': { base: 1e8, head: 8.8e7 },
  };
  return reportOf(table, { gate });
}

export function execReport() {
  const figure = (median) => ({
    median,
    interval: { low: median * 0.98, high: median * 1.02, confidence: 0.75 },
    rounds: [median * 0.98, median, median * 1.02],
  });
  const costs = (wallMs, peak) => ({
    program: {
      wallMs: figure(wallMs),
      cpuMs: figure(900),
      pageFaults: figure(peak / 4096),
      peakRssBytes: figure(peak),
    },
  });
  return reportOf({
    'exec/sqlite3': {
      system: costs(2000, 40 * MiB),
      quick: costs(1500, 80 * MiB),
      ignored: { status: 'skip', message: 'the program is static' },
      broken: { status: 'crash', message: 'SIGABRT; its last words:\nfree(): invalid pointer' },
    },
  });
}

export const plain = (report, options = {}) =>
  renderTerminal(report, { colours: pc.createColors(false), verbose: true, ...options });

/** The cells of the first row that starts with `name`, in or after the section with this title. */
export function rowOf(text, title, name) {
  const rows = text
    .slice(text.indexOf(`\n${title}`) + 1)
    .split('\n')
    .map((line) => line.trim().split(/ {2,}/));
  return rows.find(([first]) => first === name);
}
