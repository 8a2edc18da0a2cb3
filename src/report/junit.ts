import { assignmentsOf } from '../plugins/spec/choice.ts';
import type { Change } from '../schema/gate-report.ts';
import { caseKey, type Report, type Result } from '../schema/report.ts';
import { formatBytes, formatLatency, formatRate, formatRatio, formatShare } from '../support/units.ts';
import { groupProblems } from './analysis/problems.ts';
import { ALL_COSTS } from './analysis/program-ranking.ts';
import { fails, failuresOf, groupBy, labelOf } from './analysis.ts';
import { present } from './document.ts';
import { attributes, type Markup, markup } from './markup.ts';
import { diagnosisOf, findingsOf } from './sections/diagnosis.ts';
import { describeChange } from './sections/gate-results.ts';
import { hintFor } from './sections/hints.ts';
import { COST_NAMES } from './sections/program-results.ts';
import { adviceOf, isConclusive } from './sections/recommendation.ts';

interface Test {
  readonly allocator: string;
  readonly suite: string;
  readonly name: string;
  readonly outcome?: 'failure' | 'skipped';
  readonly type?: string;
  readonly message?: string;
  readonly details: readonly string[];
  readonly durationMs?: number;
}

function resultTest(result: Result, report: Report, strict: boolean, hint: string | undefined): Test {
  const { allocator, suite, status, verdict, message, metrics, program, memory, notes = [], repeat } = result;
  const figures = metrics && [
    `${formatRate(metrics.opsPerSec)} ops/s`,
    `p99 ${formatLatency(metrics.latencyNs.p99, report.environment.timer.resolutionNs)}`,
    `peak RSS ${formatBytes(metrics.rssBytes.peak)}`,
    ...(metrics.utilization === undefined ? [] : [`utilisation ${formatShare(metrics.utilization)}`]),
  ];
  const costs =
    program &&
    ALL_COSTS.flatMap((cost) =>
      program[cost] ? `${COST_NAMES[cost].name} ${COST_NAMES[cost].format(program[cost].median)}` : [],
    );
  const remark = present(status !== 'pass' && status, verdict, message).join(': ');
  return {
    allocator,
    suite,
    name: result.case,
    outcome: fails(result, strict) ? 'failure' : status === 'skip' ? 'skipped' : undefined,
    type: status,
    message,
    details: present(
      remark,
      (figures ?? costs)?.join(', '),
      ...(memory ? [diagnosisOf(memory), ...findingsOf(memory)] : []),
      ...notes,
      result.cause && `cause: ${result.cause}`,
      hint,
      repeat,
    ),
    durationMs: result.durationMs,
  };
}

/** Only a regression fails. What the gate could not decide, or forgave, is skipped. */
function changeTest(change: Change, report: Report, repeat: string | undefined): Test {
  const { allocator, suite, verdict } = change;
  const message = `${verdict}: ${describeChange(change, report)}`;
  const passed = verdict === 'unchanged' || verdict === 'improvement';
  return {
    allocator,
    suite,
    name: `${change.case} ${change.metric}`,
    outcome: verdict === 'regression' ? 'failure' : passed ? undefined : 'skipped',
    type: verdict,
    message,
    details: present(message, repeat),
  };
}

/** An interrupted run must not look like a shorter one that passed. */
function unreachedTests({ cases, results, allocators }: Report): Test[] {
  const reached = new Set(results.map(caseKey));
  return cases
    .filter((entry) => !reached.has(caseKey(entry)))
    .flatMap((entry) =>
      allocators.map(
        ({ name }): Test => ({
          allocator: name,
          suite: entry.suite,
          name: entry.case,
          outcome: 'skipped',
          message: 'not run: the report is incomplete',
          details: [],
        }),
      ),
    );
}

function adviceTests(report: Report): Test[] {
  const { recommendation, cases } = report;
  if (!recommendation) return [];
  const { candidate, ratios, environment } = recommendation;
  const changes = Object.entries(ratios).flatMap(([name, ratio]) =>
    ratio ? `${name} ${formatRatio(ratio.median)}` : [],
  );
  const details = present(adviceOf(recommendation), changes.join(', '), ...assignmentsOf(environment));
  return [
    {
      allocator: candidate,
      suite: 'tune',
      name: `recommendation for ${cases[0]?.case}`,
      outcome: isConclusive(recommendation) ? undefined : 'skipped',
      message: details.join('; '),
      details,
    },
  ];
}

function testsOf(report: Report, strict: boolean): Test[] {
  const keyOf = (one: Result | Change): string => `${one.allocator} ${caseKey(one)}`;
  const repeats = new Map(report.results.map((result) => [keyOf(result), result.repeat]));
  const untold = new Map(report.results.map((result) => [keyOf(result), result.durationMs]));
  const hints = new Map(
    groupProblems(failuresOf(report)).flatMap((problem) => {
      const hint = hintFor(problem, report);
      return problem.map((result) => [keyOf(result), hint]);
    }),
  );
  // One measurement serves all of a case's comparisons, so only the first has its time.
  const timedTest = (change: Change): Test => {
    const durationMs = untold.get(keyOf(change));
    untold.delete(keyOf(change));
    return { ...changeTest(change, report, repeats.get(keyOf(change))), durationMs };
  };
  return [
    ...(report.gate?.changes.map(timedTest) ??
      report.results.map((result) => resultTest(result, report, strict, hints.get(keyOf(result))))),
    ...unreachedTests(report),
    ...adviceTests(report),
  ];
}

function counts(tests: readonly Test[]): Record<string, number> {
  const count = (wanted: Test['outcome']): number => tests.filter(({ outcome }) => outcome === wanted).length;
  return { tests: tests.length, failures: count('failure'), errors: 0, skipped: count('skipped') };
}

const seconds = (ms: number): string => (ms / 1000).toFixed(3);
const timeOf = (tests: readonly Test[]): string =>
  seconds(tests.reduce((sum, { durationMs = 0 }) => sum + durationMs, 0));

function testElement(test: Test, classname: string): Markup {
  const { name, outcome, type, message, details } = test;
  const text = details.join('\n');
  const body =
    outcome === 'failure'
      ? markup`<failure${attributes({ type, message })}>${text}</failure>`
      : outcome === 'skipped'
        ? markup`<skipped${attributes({ message })}/>`
        : text && markup`<system-out>${text}</system-out>`;
  return markup`    <testcase${attributes({ classname, name, time: timeOf([test]) })}>${body}</testcase>\n`;
}

export function renderJunit(report: Report, { strict = false } = {}): string {
  const tests = testsOf(report, strict);
  const suites = [...groupBy(tests, ({ allocator, suite }) => `${labelOf(report, allocator)}.${suite}`)].map(
    ([name, own]) =>
      markup`  <testsuite${attributes({ name, ...counts(own), time: timeOf(own) })}>\n${own.map((test) => testElement(test, name))}  </testsuite>\n`,
  );
  const all = attributes({ name: 'heapbench', ...counts(tests), time: seconds(report.durationMs) });
  return markup`<?xml version="1.0" encoding="UTF-8"?>\n<testsuites${all}>\n${suites}</testsuites>\n`.source;
}
