import { suites } from '../suites/index.ts';
import { DEFAULT_THREADS } from '../suites/stress/threads.ts';

const cell = (text: string): string => text.replace(/[|*<]/g, '\\$&');

/** The text of docs/cases.md. A test fails when the committed page differs from it. */
export function caseList(): string {
  const sections = suites.map((suite) => {
    const rows = suite
      .cases({ threads: DEFAULT_THREADS })
      .map(({ id, summary }) => `| \`${id}\` | ${cell(summary)} |`);
    return [
      `## ${suite.name}`,
      '',
      `${suite.summary}.`,
      '',
      '| case | what it shows |',
      '| --- | --- |',
      ...rows,
    ].join('\n');
  });
  const opening = [
    '# Cases',
    'Generated from the cases by `npm run generate`. `-c` takes an id, `suite/id`, or a glob of either. [Suites](suites.md) says how to read the results.',
  ];
  return `${[...opening, ...sections].join('\n\n')}\n`;
}
