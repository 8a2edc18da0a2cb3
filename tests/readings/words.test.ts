/** What is said of a failure is true. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { groupProblems } from '../../src/report/analysis/problems.ts';
import { hintFor } from '../../src/report/sections/hints.ts';
import { judged, withSample } from './support.ts';

test('a call that never returns is a timeout, though its heap goes on growing', async () => {
  const { report } = await judged('./it', withSample('hang-called-slow'), [
    '-c',
    'page-multiples',
    '--timeout',
    '2',
  ]);
  expect(report.results[0]).toMatchObject({ status: 'timeout', failure: { call: 'malloc' } });
});

test('an assertion and a corruption are two causes, the corruption first', async () => {
  const { report } = await judged('./it', withSample('hidden-cause'), [
    '-c',
    'page-multiples',
    '-c',
    'every-size',
  ]);
  const problems = groupProblems(report.results);
  expect(problems.map(([{ case: id }]) => id)).toEqual(['every-size', 'page-multiples']);
});

test('a system call is not blamed for what happens without its refusal too', async () => {
  const { report } = await judged('./it', withSample('blames-madvise'), ['-c', 'refused-madvise']);
  expect(report.results[0].status).toBe('crash');
  expect(report.results[0].message).not.toContain('madvise');
});

test('a line that the optimiser merged with another is told apart', async () => {
  const cwd = withSample('wrong-line');
  const line =
    1 +
    readFileSync(join(cwd, 'it/a.c'), 'utf8')
      .split('\n')
      .findIndex((text) => text.includes('THE BUG'));
  const { report } = await judged('./it', cwd, ['-c', 'realloc-huge-tiers']);
  expect(report.results[0].failure.site).toBe(`my_realloc (a.c:${line})`);
});

test('an unchecked mmap is not taken for a size that wraps', async () => {
  const { report } = await judged('./it', withSample('wrong-hint'), ['-c', 'errno-on-failure']);
  expect(hintFor(report.results, report)).toContain('Check what mmap');
});
