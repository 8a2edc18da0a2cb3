import { isFailure, type Report, type Result, type Verdict } from '../../schema/report.ts';
import { type CaseResults, groupBy, labelOf, resultFor, resultsByCase } from '../analysis.ts';
import { figures, footnote, present, type Section, type Span, type Tone, table, words } from '../document.ts';
import { NOTHING, nativeFirst, statusCell } from './phrases.ts';

/** Each has a shape of its own, so that none depends on colour. */
const MARKS: Record<Verdict, { readonly mark: string; readonly tone: Tone; readonly meaning: string }> = {
  aborted: { mark: 'A', tone: 'good', meaning: 'stopped on purpose' },
  harmless: { mark: 'h', tone: 'good', meaning: 'the heap held' },
  crashed: { mark: '!', tone: 'warn', meaning: 'faulted or hung later' },
  corrupted: { mark: 'X', tone: 'bad', meaning: 'went on with a damaged heap' },
};
const CAVEAT = 'This shows hardening against simple misuse, and proves no allocator secure.';

type Attack = readonly [name: string, steps: readonly CaseResults[]];

const stepOf = ({ entry }: CaseResults): string => entry.series?.step ?? 'verdict';

function markOf(result: Result | undefined): Span {
  if (!result) return NOTHING;
  const { verdict, status, message } = result;
  const detail = present(result.case, verdict ?? status, message).join(': ');
  if (verdict) return { text: MARKS[verdict].mark, tone: MARKS[verdict].tone, detail };
  return isFailure(status) ? { text: 'F', tone: 'bad', detail } : { ...NOTHING, detail };
}

function matrix(attacks: readonly Attack[], steps: readonly string[], report: Report): Section['blocks'] {
  const results = attacks.flatMap(([, cases]) => cases.flatMap((one) => one.results));
  const attacked = nativeFirst(report).filter(({ name }) =>
    results.some(({ allocator, status }) => allocator === name && status !== 'skip'),
  );
  const rows = attacks.map(([name, cases]) => {
    // A size that wasn't run keeps its place, so that a mark's position always means the same.
    const places = cases[0]?.entry.series
      ? steps.map((step) => cases.find((one) => stepOf(one) === step))
      : cases;
    const cells = attacked.map((entry) => places.map((one) => markOf(one && resultFor(entry.name, one))));
    return { cells: [{ text: name, detail: cases[0]?.entry.summary }, ...cells] };
  });
  const legend = present(
    ...Object.entries(MARKS).map(([verdict, { mark, meaning }]) => `${mark}\u00a0${verdict} (${meaning})`),
    rows.some(({ cells }) => cells.flat().some(({ text }) => text === NOTHING.text)) &&
      `${NOTHING.text}\u00a0not run`,
    results.some(({ status }) => isFailure(status)) && 'F\u00a0failed before the misuse',
  );
  const order = steps.length > 1 ? ` One mark for each of ${steps.join(', ')}.` : '';
  const columns = attacked.map(({ name }) => ({ title: labelOf(report, name), allocator: name }));
  return [...table([words('attack'), ...columns], rows), footnote(`${legend.join(', ')}.${order} ${CAVEAT}`)];
}

function ofOneAllocator(attacks: readonly Attack[]): Section['blocks'] {
  const steps = [...new Set(attacks.flatMap(([, cases]) => cases.map(stepOf)))];
  const rows = attacks.map(([name, cases]) => {
    const cells = steps.map((step) => {
      const result = cases.find((one) => stepOf(one) === step)?.results[0];
      if (!result?.verdict) return statusCell(result);
      return { text: result.verdict, tone: MARKS[result.verdict].tone, detail: result.message };
    });
    const worst = cases.flatMap(({ results }) => results).find(({ status }) => status === 'warn');
    return { cells: [name, ...cells], note: worst?.message };
  });
  return [...table([words('attack'), ...figures(...steps)], rows), footnote(CAVEAT)];
}

export function securitySections(report: Report): Section[] {
  if (!report.results.some(({ verdict }) => verdict)) return [];
  const cases = resultsByCase(report).filter(
    ({ entry, results }) => entry.suite === 'security' || results.some(({ verdict }) => verdict),
  );
  const attacks = [...groupBy(cases, ({ entry }) => entry.series?.name ?? entry.case)];
  const sizes = ['small', 'medium', 'large'];
  const steps = [...new Set(cases.filter(({ entry }) => entry.series).map(stepOf))].sort(
    (a, b) => sizes.indexOf(a) - sizes.indexOf(b),
  );
  const blocks = report.allocators.length > 1 ? matrix(attacks, steps, report) : ofOneAllocator(attacks);
  return [{ title: 'Security', blocks }];
}
