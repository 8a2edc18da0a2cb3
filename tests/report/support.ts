import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fixture, scratch } from '../support/cli.ts';

/** Written by heapbench 0.1.0. Never regenerate it: it stands for the reports that users have kept. */
export const VERSION_1 = fixture('reports/version-1.json');
export const version1 = () => JSON.parse(readFileSync(VERSION_1, 'utf8'));

export function saved(content, name = 'my report.json') {
  const path = join(scratch(), name);
  writeFileSync(
    path,
    typeof content === 'string' || Buffer.isBuffer(content) ? content : JSON.stringify(content),
  );
  return path;
}
