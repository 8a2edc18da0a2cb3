import type { Report } from '../../schema/report.ts';
import { formatRate, formatRatio, plural } from '../../support/units.ts';
import { scalingOf } from '../analysis/ranking.ts';
import { rankedMetrics, resultFor } from '../analysis.ts';
import { figures, footnote, present, type Section, table, words } from '../document.ts';
import { allocatorRow, NOTHING, nativeFirst, statusCell } from './phrases.ts';

export function scalingSections(report: Report): Section[] {
  const steps = scalingOf(report);
  const [first] = steps;
  if (!first) return [];
  const { cores } = report.environment;
  const rows = nativeFirst(report).flatMap((entry) => {
    const results = steps.map(({ workload }) => resultFor(entry.name, workload));
    if (results.every((result) => !result || result.status === 'skip')) return [];
    const rates = results.map((result) => rankedMetrics(result)?.opsPerSec);
    const [base, ...later] = rates;
    return allocatorRow(entry, [
      ...rates.map((rate, index) => (rate ? formatRate(rate) : statusCell(results[index]))),
      ...later.map((rate) => (rate && base ? formatRatio(rate / base) : NOTHING)),
    ]);
  });
  const columns = [
    words('allocator'),
    ...figures(...steps.map(({ threads }) => plural(threads, 'thread'))),
    ...figures(...steps.slice(1).map(({ threads }) => `${threads} vs ${first.threads}`)),
  ];
  const explanation = present(
    'Ops/s of all threads together, then the gain from more threads.',
    steps.some(({ threads }) => threads > cores) &&
      `The machine has ${plural(cores, 'core')}, so expect no gain beyond ${plural(cores, 'thread')}.`,
  );
  return [{ title: 'Thread scaling', blocks: [footnote(explanation.join(' ')), ...table(columns, rows)] }];
}
