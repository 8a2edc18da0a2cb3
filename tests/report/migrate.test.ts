import { expect, test } from 'vitest';
import { groupProblems } from '../../src/report/analysis/problems.ts';
import { playedOnOneThread } from '../../src/report/analysis.ts';
import { migrateReport } from '../../src/report/migrate.ts';
import { readReport } from '../../src/report/read.ts';
import { describeFrames, describeNote, describeSkip } from '../../src/schema/sentences.ts';
import { fixture } from '../support/cli.ts';
import { readJson, runForJson } from '../support/run.ts';

/** Written by heapbench 0.1.0, before results had fields for their reasons. Never regenerate it. */
const OLD = fixture('reports/version-1-sentences.json');
const report = readReport(OLD);
const resultOf = (allocator, id) =>
  report.results.find((one) => one.allocator === allocator && one.case === id);

test('an old report loses nothing', () => {
  expect(report).toMatchObject(readJson(OLD));
});

test.each([
  ['glibc-like-bins', 'cross-thread-free', { kind: 'needs', need: 'threads' }],
  ['plain', 'cross-thread-free', { kind: 'needs', need: 'threads', because: 'unknown' }],
  ['buddy', 'cross-thread-free', { kind: 'needs', need: 'threads', because: 'language' }],
  ['buddy', 'double-free-small', { kind: 'needs', need: 'raw-pointers', because: 'language' }],
  ['plain', 'aligned-huge', { kind: 'needs', need: 'aligned' }],
  ['plain', 'aligned-alloc-invalid', { kind: 'needs', need: 'aligned_alloc' }],
  ['mimalloc', 'claim-canaries', { kind: 'unclaimed', feature: 'canaries' }],
])('the skip of %s on %s gets its fields', (allocator, id, skip) => {
  expect(resultOf(allocator, id).skip).toEqual(skip);
});

test("a crash's site gets its frames", () => {
  const site = 'take (my heap.c:9), called from my_malloc (my heap.c:31)';
  const crashed = { ...report.results[0], status: 'crash', failure: { rule: 'SIGSEGV', site } };
  const { frames } = migrateReport({ ...report, results: [crashed] }).results[0].failure;
  expect([frames[1], describeFrames(frames)]).toEqual([
    { function: 'my_malloc', file: 'my heap.c', line: 31 },
    site,
  ]);
});

test('the fields give back each old sentence', () => {
  for (const { skip, message, notes, noteFields } of report.results) {
    if (skip) expect(describeSkip(skip)).toBe(message);
    expect(noteFields?.map(describeNote)).toEqual(notes);
  }
});

test("a user's trace, a replay on one thread and distinct failures are known by their fields", () => {
  expect(report.cases.filter(({ userTrace }) => userTrace).map((entry) => entry.case)).toEqual([
    'mine.android',
  ]);
  expect(report.results.filter(playedOnOneThread).map(({ allocator }) => allocator)).toEqual([
    'glibc-like-bins',
    'buddy',
  ]);
  expect(groupProblems(report.results.filter(({ failure }) => failure))).toHaveLength(2);
});

test("today's report has its fields already", async () => {
  const cases = ['aligned-churn', 'claim-canaries', 'cross-thread-free'].flatMap((id) => ['-c', id]);
  const { report: fresh } = await runForJson(['-a', 'mimalloc', '-a', 'glibc-like-bins', ...cases]);
  expect(fresh.results.filter(({ skip }) => skip).length).toBeGreaterThan(2);
  expect(migrateReport(fresh)).toEqual(fresh);
});
