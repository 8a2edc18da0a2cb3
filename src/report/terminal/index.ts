import { caseKey, type Report } from '../../schema/report.ts';
import { printable } from '../../support/text.ts';
import { failuresOf } from '../analysis.ts';
import { type Colours, wrap } from './layout.ts';
import { summary } from './summary.ts';
import { workloadTables } from './workloads.ts';

export interface TerminalOptions {
  readonly colours: Colours;
  /** Warnings count as failures. */
  readonly strict?: boolean;
  /** What the user types to start heapbench, where that isn't `heapbench`. */
  readonly invocation?: string;
}

export function renderTerminal(
  report: Report,
  { colours, strict, invocation = 'heapbench' }: TerminalOptions,
): string {
  const failures = failuresOf(report, strict).map((result) =>
    [
      `${colours.red(result.status)} ${printable(`${result.allocator} ${caseKey(result)}`)}`,
      wrap(printable(result.message ?? ''), '  '),
      `  ${printable(result.repeat ?? '').replace(/^heapbench/, invocation)}`,
    ].join('\n'),
  );
  return `${[...workloadTables(report, colours), ...summary(report, colours), ...failures].join('\n\n')}\n`;
}
