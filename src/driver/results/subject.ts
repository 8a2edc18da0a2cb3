/** From outcomes to the report's results. */

import { choiceWords } from '../../plugins/spec/choice.ts';
import type { CaseEntry, Result } from '../../schema/report.ts';
import { describeNote } from '../../schema/sentences.ts';
import { shellCommand } from '../../support/text.ts';
import { caseEntry, keyOf, type SelectedCase } from '../cases/selected.ts';
import type { ComparisonPlan } from '../compare.ts';
import type { Outcome } from './outcome.ts';

/** What the allocators are compared on: a case, or a real program. */
export interface Subject {
  readonly entry: CaseEntry;
  /** The command that runs it again under one allocator, which the flags in `choice` select. */
  repeat(choice: readonly string[], flags: readonly string[]): string;
}

/** What has been found about a subject. It is read when the report is put together, so more may be learnt until then. */
export interface CaseOutcomes {
  facts?(): CaseEntry['workload'];
  /** In the order of the allocators, with a gap for one that was not reached. */
  outcomes(): readonly (Outcome | undefined)[];
}

export const known = (outcomes: readonly Outcome[], facts?: CaseEntry['workload']): CaseOutcomes => ({
  outcomes: () => outcomes,
  facts: () => facts,
});

export function caseSubject(selected: SelectedCase): Subject {
  const { userTrace, flags: own = [] } = selected.definition;
  const selection = userTrace ? [] : ['-c', keyOf(selected)];
  return {
    entry: caseEntry(selected),
    repeat: (choice, flags) => shellCommand(['heapbench', 'run', ...choice, ...selection, ...own, ...flags]),
  };
}

function repeatFlagsOf(plan: ComparisonPlan): string[] {
  const flag = (name: string, value: string | number | undefined): string[] =>
    value === undefined ? [] : [name, String(value)];
  return [
    ...flag('--profile', plan.profile),
    ...flag('--seed', plan.seed),
    ...flag('--timeout', plan.timeoutMs && plan.timeoutMs / 1000),
    ...flag('--budget', plan.budgetMs && plan.budgetMs / 1000),
    ...flag('--max-memory', plan.maxMemoryBytes),
    ...(plan.repeatFlags ?? []),
  ];
}

export function resultsOf(
  { entry, repeat }: Subject,
  found: CaseOutcomes | undefined,
  plan: ComparisonPlan,
): Result[] {
  const outcomes = found?.outcomes() ?? [];
  return plan.plugins.flatMap((plugin, index) => {
    const outcome = outcomes[index];
    if (!outcome) return [];
    const isPlain = outcome.status === 'pass' || outcome.status === 'skip';
    return {
      allocator: plugin.name,
      suite: entry.suite,
      case: entry.case,
      ...outcome,
      notes: outcome.noteFields?.map(describeNote),
      repeat: isPlain ? undefined : repeat(choiceWords(plugin), repeatFlagsOf(plan)),
    };
  });
}
