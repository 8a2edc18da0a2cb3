import type { Report } from '../schema/report.ts';
import { renderCsv } from './csv.ts';
import { renderJunit } from './junit.ts';
import { renderMarkdown } from './markdown.ts';

export interface Format {
  /** Its flag, without the dashes. */
  readonly name: 'json' | 'html' | 'markdown' | 'csv' | 'junit';
  readonly summary: string;
  render(report: Report, options: { readonly strict?: boolean }): string | Promise<string>;
}

export const renderJson = (report: Report): string => `${JSON.stringify(report)}\n`;

export const formats: readonly Format[] = [
  { name: 'json', summary: 'the report as JSON', render: renderJson },
  {
    name: 'html',
    summary: 'one page with charts, which works offline',
    render: async (report, options) => (await import('./html/index.ts')).renderHtml(report, options),
  },
  { name: 'markdown', summary: 'Markdown, fit for a CI job summary', render: renderMarkdown },
  { name: 'csv', summary: 'CSV, with a row for each result', render: renderCsv },
  { name: 'junit', summary: 'JUnit XML, for the test tab of a CI service', render: renderJunit },
];
