/**
 * The first reports of version 1 have a sentence where later ones also have fields. This recovers the fields, and is
 * the only code that knows those sentences.
 */

import type { Change } from '../schema/gate-report.ts';
import type { Metrics } from '../schema/metrics.ts';
import { type Failure, NEEDS, type Note, type Skip } from '../schema/reasons.ts';
import {
  type CaseEntry,
  caseKey,
  type Group,
  isFailure,
  type Report,
  type Result,
} from '../schema/report.ts';
import { inWords } from '../schema/sentences.ts';

type Readings<T> = readonly (readonly [RegExp, (...parts: string[]) => T | undefined])[];

const count = (digits = ''): number => Number(digits.replaceAll(',', ''));

const SKIPS: Readings<Skip> = [
  [/^it is not thread-safe$/, () => ({ kind: 'needs', need: 'threads' })],
  [/^it is not known to be thread-safe;/, () => ({ kind: 'needs', need: 'threads', because: 'unknown' })],
  [/^it is JavaScript, which runs on one/, () => ({ kind: 'needs', need: 'threads', because: 'language' })],
  [
    /^it is JavaScript, which has no raw/,
    () => ({ kind: 'needs', need: 'raw-pointers', because: 'language' }),
  ],
  [
    /^it has no (\w+)(?: allocation)?$/,
    (name) => NEEDS.filter((need) => need === name).map((need): Skip => ({ kind: 'needs', need }))[0],
  ],
  [/^it does not claim (\w+)$/, (feature = '') => ({ kind: 'unclaimed', feature })],
  [/^the preload is ignored: (.*)/s, (detail = '') => ({ kind: 'preload-ignored', detail })],
];

const NOTES: Readings<Note> = [
  [
    /^first ([\d,]+) of ([\d,]+) calls$/,
    (calls, total) => ({ kind: 'first-calls', calls: count(calls), total: count(total) }),
  ],
  [
    /^([\d,]+) threads replayed on one thread/,
    (threads) => ({ kind: 'one-thread', threads: count(threads) }),
  ],
  [
    /^([\d,]+) of ([\d,]+) threads replayed on the main/,
    (threads, total) => ({ kind: 'on-main-thread', threads: count(threads), total: count(total) }),
  ],
  [/^aligned allocations replayed as malloc/, () => ({ kind: 'padded' })],
  [/^trace repaired: (.*)/, (repairs = '') => ({ kind: 'repaired', repairs: [repairs] })],
  [
    /^(\d+) threads share (\d+) cores?$/,
    (threads, cores) => ({ kind: 'crowded', threads: count(threads), cores: count(cores) }),
  ],
];

/** A sentence whose figures were rounded is kept in its own words. */
function fieldsOf<T>(sentence: string, readings: Readings<T>): T | ReturnType<typeof inWords> {
  for (const [pattern, read] of readings) {
    const match = pattern.exec(sentence);
    const fields = match && read(...match.slice(1));
    if (fields) return fields;
  }
  return inWords(sentence);
}

/** One defect reads the same in every case, but for its sizes, addresses and counts. A source line is kept. */
const failureOf = (message: string): Failure => ({
  rule: message.replace(
    /(\w:\d+)|0x[\da-f]+|\d[\d,.]*(?: [KMGT]?i?B\b)?/gi,
    (_, line?: string) => line ?? '#',
  ),
});

function withFrames(failure: Failure): Failure {
  if (!failure.site || failure.frames) return failure;
  const frames = failure.site.split(', called from ').map((place) => {
    const [, name = place, file = '', line] = /^(.*) \((.*):(\d+)\)$/s.exec(place) ?? [];
    return { function: name, file, line: count(line) };
  });
  return { ...failure, frames };
}

/** Their one idle spell had a few calls in it. */
function migrateMetrics(metrics: Metrics): Metrics {
  const { idle, idleWithCalls } = metrics.rssBytes;
  return idle === undefined || idleWithCalls !== undefined
    ? metrics
    : { ...metrics, rssBytes: { ...metrics.rssBytes, idleWithCalls: idle, idleHadCalls: true } };
}

function migrateResult(result: Result): Result {
  const { status, message = 'no reason given', notes, verdict } = result;
  return {
    ...result,
    ...(status === 'skip' && { skip: result.skip ?? fieldsOf(message, SKIPS) }),
    ...((isFailure(status) || (status === 'warn' && !verdict)) && {
      failure: withFrames(result.failure ?? failureOf(message)),
    }),
    ...(result.metrics && { metrics: migrateMetrics(result.metrics) }),
    ...(notes && { noteFields: result.noteFields ?? notes.map((note) => fieldsOf(note, NOTES)) }),
  };
}

const GROUPS_BY_CASE = new Map<string, Group>([
  ['stress/churn-1mib', 'large-blocks'],
  ['stress/random-medium', 'large-blocks'],
  ['stress/random-large', 'large-blocks'],
  ['trace-replay/redis-ycsb', 'recorded'],
  ['trace-replay/sqlite-tpcc', 'recorded'],
  ['trace-replay/firefox-page-load', 'recorded'],
]);

function migrateCase(entry: CaseEntry): CaseEntry {
  const userTrace = entry.suite === 'trace-replay' && entry.summary.startsWith('Your ');
  const group = entry.group ?? (userTrace ? 'recorded' : GROUPS_BY_CASE.get(caseKey(entry)));
  return { ...entry, ...(userTrace && { userTrace }), ...(group && { group }) };
}

const migrateChange = (change: Change): Change =>
  change.message === 'the runs played different workloads under this name'
    ? { ...change, differentWorkload: true }
    : change;

/** Adds only what is missing, so a later report passes through unchanged. */
export function migrateReport(report: Report): Report {
  const { cases, results, gate } = report;
  return {
    ...report,
    cases: cases.map(migrateCase),
    results: results.map(migrateResult),
    ...(gate && { gate: { ...gate, changes: gate.changes.map(migrateChange) } }),
  };
}
