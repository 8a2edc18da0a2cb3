import { caseKey, type Report, type Result } from '../../schema/report.ts';
import { describeSkips } from '../../schema/sentences.ts';
import { plural } from '../../support/units.ts';
import { groupProblems, type SameProblem } from '../analysis/problems.ts';
import { fails, failuresOf, groupBy, labelOf } from '../analysis.ts';
import {
  type DocumentBlock,
  footnote,
  list,
  present,
  type Section,
  table,
  text,
  words,
} from '../document.ts';
import { hintFor } from './hints.ts';
import { labelsOf, someOf, statusCell } from './phrases.ts';

/** Past this many causes in one allocator, the first few are the ones to fix. */
const MOST_PROBLEMS = 12;
const MOST_WARNINGS = 4;
const MOST_LINES = 40;

const casesOf = (results: readonly Result[], most: number): string =>
  someOf([...new Set(results.map(caseKey))], most);

function problemBlock(problem: SameProblem, report: Report): DocumentBlock {
  const [first, ...others] = problem;
  const hint = hintFor(problem, report);
  return {
    kind: 'problem',
    status: { text: first.status, tone: 'bad' },
    title: `${labelOf(report, first.allocator)}: ${caseKey(first)}`,
    blocks: present<DocumentBlock>(
      ...(first.message ?? '')
        .split('\n')
        .filter((line) => line.trim())
        .slice(0, MOST_LINES)
        .map((line) => text(line)),
      ...(first.notes ?? []).map(footnote),
      hint && text(hint, 'strong'),
      first.repeat && { kind: 'command', command: first.repeat },
      others.length &&
        footnote(`It seems to spoil ${plural(others.length, 'other case')} too: ${casesOf(others, 1)}`),
    ),
  };
}

const assumptionsBehind = ({ allocator }: Result, report: Report): DocumentBlock[] =>
  (report.allocators.find(({ name }) => name === allocator)?.assumptions ?? []).map((assumption) =>
    text(`The failures of ${labelOf(report, allocator)} rest on an assumption. ${assumption}`),
  );

/** One cause is one failure, however many cases it spoils. */
export function countFailures(failures: readonly Result[]): string {
  const causes = groupProblems(failures).length;
  return (
    plural(causes, 'failure') + (causes < failures.length ? `, in ${plural(failures.length, 'case')}` : '')
  );
}

export function failureSections(report: Report, strict = false): Section[] {
  const failures = failuresOf(report, strict);
  if (failures.length === 0) return [];
  const blocks = [...groupBy(failures, ({ allocator }) => allocator).values()].flatMap((own) => {
    const problems = groupProblems(own);
    const rest = problems.slice(MOST_PROBLEMS).flat();
    return present(
      ...problems.slice(0, MOST_PROBLEMS).map((problem) => problemBlock(problem, report)),
      ...assumptionsBehind(own[0], report),
      rest.length &&
        text(
          `${labelsOf(report, rest)} also failed ${casesOf(rest, 20)}. The JSON, HTML and Markdown reports have each one's message and command.`,
        ),
    );
  });
  return [{ title: countFailures(failures), tone: 'bad', blocks }];
}

/** Attacks that succeed are warnings too, and the matrix shows those. */
const isPlainWarning = ({ status, verdict }: Result): boolean => status === 'warn' && !verdict;

/** Ungrouped, for a format that can fold it away. */
export function everyProblemSections(report: Report, strict = false): Section[] {
  const rows = report.results
    .filter((result) => fails(result, strict) || isPlainWarning(result))
    .map((result) => ({
      allocator: result.allocator,
      cells: [labelOf(report, result.allocator), caseKey(result), statusCell(result), result.message ?? ''],
      note: result.repeat,
    }));
  const blocks = table(['allocator', 'case', 'status', 'message'].map(words), rows);
  return blocks.length ? [{ title: 'Every failure and warning', blocks }] : [];
}

function warnings(report: Report): string[] {
  const all = report.results.filter(isPlainWarning);
  return [...groupBy(all, ({ allocator }) => allocator)].flatMap(([allocator, own]) => {
    const problems = groupProblems(own);
    const rest = problems.slice(MOST_WARNINGS).flat();
    return present(
      ...problems
        .slice(0, MOST_WARNINGS)
        .map((problem) => present(`(${casesOf(problem, 1)})`, problem[0].message).join(': ')),
      rest.length && `has other warnings in ${casesOf(rest, 4)}`,
    ).map((line) => `${labelOf(report, allocator)} ${line}`);
  });
}

/** What a probe measured. A workload's notes stand beside its figures. */
const probeNotes = (report: Report): string[] =>
  report.results.flatMap(({ allocator, status, metrics, program, memory, noteFields = [] }) =>
    noteFields.flatMap((note) =>
      status === 'pass' && !metrics && !program && !memory && note.kind === 'other'
        ? `${labelOf(report, allocator)}: ${note.text}`
        : [],
    ),
  );

function slowness(report: Report): string[] {
  const slow = report.results.filter(({ status }) => status === 'slow');
  return [...groupBy(slow, ({ allocator }) => allocator)].map(([allocator, own]) => {
    const others = own.length > 1 ? `${plural(own.length, 'case')}, such as ` : '';
    return `${labelOf(report, allocator)} (${others}${caseKey(own[0])}): ${own[0].message ?? 'slow'}`;
  });
}

const isUnhardened = ({ skip }: Result): boolean => skip?.kind === 'waived' && skip.clause === 'hardening';

/** One line for each set of allocators that skipped for the same reasons. */
function skips(report: Report): string[] {
  const skipped = report.results.filter(({ status }) => status === 'skip');
  const byReason = [...groupBy(skipped, ({ message }) => message ?? 'no reason given')];
  return [
    ...groupBy(
      byReason,
      ([, results]) => `${isUnhardened(results[0])} ${labelsOf(report, results)}`,
    ).values(),
  ].map((own) => {
    const results = own.flatMap(([, some]) => some);
    const who = labelsOf(report, results);
    if (results.every(isUnhardened)) return `${who} (the security suite): its contract promises no hardening`;
    const cases = new Set(results.map(caseKey)).size;
    const where = cases > 1 ? plural(cases, 'case') : casesOf(results, 1);
    const { length } = report.allocators;
    const everyone = length > 2 && new Set(results.map(({ allocator }) => allocator)).size === length;
    return `${everyone ? 'every allocator' : who} (${where}): ${describeSkips(results.flatMap(({ skip }) => skip ?? []))}`;
  });
}

/** Results that are neither a pass nor a failure, and why. */
export function remarkSections(report: Report, strict = false): Section[] {
  const sections: Section[] = [
    { title: 'Notes', blocks: list(probeNotes(report)) },
    { title: 'Skipped', blocks: list(skips(report)) },
    { title: 'Slow', blocks: list(slowness(report)) },
    { title: 'Warnings', tone: 'warn', blocks: strict ? [] : list(warnings(report)) },
  ];
  return sections.filter(({ blocks }) => blocks.length);
}
