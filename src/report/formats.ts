import type { Report } from '../schema/report.ts';

export interface Format {
  /** Its flag, without the dashes. */
  readonly name: 'json' | 'html' | 'markdown' | 'csv' | 'junit';
  readonly summary: string;
  render(report: Report, options: { readonly strict?: boolean }): string | Promise<string>;
}

export const renderJson = (report: Report): string => `${JSON.stringify(report)}\n`;

export const formats: readonly Format[] = [
  { name: 'json', summary: 'the report as JSON', render: renderJson },
];
