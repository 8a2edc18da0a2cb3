import type { Report } from '../../schema/report.ts';
import { shellCommand } from '../../support/text.ts';
import { isExec } from '../analysis/program-ranking.ts';
import { failuresOf } from '../analysis.ts';
import { type DocumentBlock, footnote, type Section, text } from '../document.ts';
import { noticeSections } from '../sections/conditions.ts';
import { contractLines } from '../sections/contracts.ts';
import { estimateSections } from '../sections/estimate.ts';
import { explanationSections } from '../sections/explanation.ts';
import { firstTableSections } from '../sections/first-table.ts';
import { fragmentationSections } from '../sections/fragmentation.ts';
import { gateSections } from '../sections/gate-results.ts';
import { headlineOf, tallyOf } from '../sections/headline.ts';
import { failureSections, remarkSections } from '../sections/problems.ts';
import { programSections } from '../sections/program-results.ts';
import { candidateSections, recommendationSections } from '../sections/recommendation.ts';
import { scalingSections } from '../sections/scaling.ts';
import { securitySections } from '../sections/security.ts';
import { meanSections } from '../sections/summary.ts';
import { utilizationSections } from '../sections/utilization.ts';
import { wasteSections } from '../sections/waste.ts';
import { workloadSections } from '../sections/workloads.ts';
import { type DrawOptions, drawSection } from './draw.ts';

export interface TerminalOptions extends DrawOptions {
  /** Warnings count as failures. */
  readonly strict?: boolean;
  /** Print every table, however long that is. */
  readonly verbose?: boolean;
  /** Print only the first table, and what went wrong. */
  readonly brief?: boolean;
  /** A JSON file that has the report, for the reader who wants the rest. */
  readonly savedAt?: string;
}

/** Whoever picks so few cases wants their tables. */
const FEW_CASES = 5;
/** Without figures, what matters is the failures. The command adds three lines of its own. */
const MOST_LINES = { verdict: 60, failures: 22 };

const draw = (sections: readonly Section[], options: DrawOptions): string =>
  `${sections.map((section) => drawSection(section, options)).join('\n\n') || 'No results.'}\n`;

function whereTheRestIs(report: Report, savedAt: string | undefined): Section {
  const blocks: DocumentBlock[] = savedAt
    ? [{ kind: 'command', command: `${shellCommand(['heapbench', 'report', savedAt])} --verbose` }]
    : [footnote('Add --verbose for the tables, or --html FILE for charts.')];
  const title = `All the results (${tallyOf(report)})`;
  return { title: savedAt ? `${title}; for charts, add --html FILE` : title, blocks };
}

/** What matters most comes last, where it stays on the screen. */
export function renderTerminal(report: Report, options: TerminalOptions): string {
  const { gate } = report;
  const { strict, verbose, savedAt } = options;
  const ending = [...failureSections(report, strict), ...noticeSections(report)];
  if (report.recommendation) {
    const evidence = [
      ...candidateSections(report, Boolean(verbose)),
      ...programSections(report),
      ...remarkSections(report, strict),
    ];
    return draw([...evidence, ...ending, ...recommendationSections(report)], options);
  }
  // Only a run that was then held against a saved baseline has tables worth reading beside the changes.
  const isRun = !gate || (gate.mode === 'saved' && gate.head.source === 'measured');
  // The verdict is said again, as the changes may have pushed it off the screen.
  if (!isRun)
    return draw([...gateSections(report), ...ending, { ...headlineOf(report), blocks: [] }], options);

  if (options.brief && !gate && !isExec(report))
    return draw([...ending, whereTheRestIs(report, savedAt), ...firstTableSections(report)], options);

  const tables = [
    ...workloadSections(report),
    ...scalingSections(report),
    ...fragmentationSections(report),
    ...securitySections(report),
  ];
  const remarks = remarkSections(report, strict);
  const [recognised, ...moreRecognised] = contractLines(report);
  const contracts = recognised
    ? [{ title: recognised, blocks: moreRecognised.map((line) => text(line)) }]
    : [];
  const answer = [
    ...contracts,
    ...firstTableSections(report),
    ...meanSections(report),
    ...utilizationSections(report, !verbose),
    ...wasteSections(report),
    ...estimateSections(report),
  ];
  const verdict = [...answer, ...ending, ...gateSections(report)];
  const isAboutFailures = tables.length === 0 && !isExec(report) && failuresOf(report, strict).length > 0;
  const fits = (sections: readonly Section[]): boolean =>
    draw(sections, options).split('\n').length <= MOST_LINES[isAboutFailures ? 'failures' : 'verdict'];
  const everything = [
    ...explanationSections(report, verbose),
    ...programSections(report),
    ...tables,
    ...remarks,
    ...verdict,
  ];
  if (
    verbose ||
    (tables.length === 0 && !isAboutFailures) ||
    report.cases.length <= FEW_CASES ||
    fits(everything)
  )
    return draw(everything, options);

  const rest = whereTheRestIs(report, savedAt);
  // Remarks come least important first.
  const kept =
    remarks.map((_, index) => remarks.slice(index)).find((some) => fits([...some, rest, ...verdict])) ?? [];
  return draw([...kept, ...answer, rest, ...ending, ...gateSections(report)], options);
}
