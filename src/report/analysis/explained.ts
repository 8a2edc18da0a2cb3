import { EXPLAIN_SUITE, type Explanation } from '../../schema/explanation.ts';
import type { Report, Result } from '../../schema/report.ts';

export type ExplainedResult = Result & { readonly memory: Explanation };

export const isExplain = ({ cases }: Report): boolean =>
  cases.length > 0 && cases.every(({ suite }) => suite === EXPLAIN_SUITE);

export const explainedResults = ({ results }: Report): ExplainedResult[] =>
  results.filter((result): result is ExplainedResult => Boolean(result.memory));
