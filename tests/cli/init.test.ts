import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { heapbench, scratch } from '../support/cli.ts';
import { folderWith, runForJson } from '../support/run.ts';

const cases = (...ids) => ids.flatMap((id) => ['-c', id]);

it.each([
  ['c', 'sources', ['-s', 'correctness']],
  [
    'ts',
    'javascript',
    cases('size-boundaries', 'realloc-neighbours', 'realloc-failure', 'random-calls-small'),
  ],
])('writes an allocator in %s that passes as it stands', async (lang, origin, selection) => {
  const cwd = scratch();
  const { code, stdout } = await heapbench(['init', 'new/my heap', '--lang', lang], { cwd });
  expect(code).toBe(0);
  expect(stdout).toContain("heapbench run -a './new/my heap' -s correctness");
  const { report } = await runForJson(['-a', './new/my heap', ...selection, '--budget', '60'], { cwd });
  expect(report.allocators[0].origin).toBe(origin);
  expect(report.results.filter(({ status }) => status !== 'pass' && status !== 'skip')).toEqual([]);
  expect(report.results.filter(({ status }) => status === 'pass').length).toBeGreaterThanOrEqual(4);
});

it.each([
  ['allocator.h', 'c'],
  ['mm.c', 'ts'],
])('writes nothing beside %s', async (name, lang) => {
  const cwd = folderWith({ [name]: 'mine' });
  const { code, stderr } = await heapbench(['init', '.', '--lang', lang], { cwd });
  expect([code, stderr]).toEqual([2, expect.stringContaining(`${name} is there already`)]);
  expect(readdirSync(cwd)).toEqual([name]);
  expect(readFileSync(join(cwd, name), 'utf8')).toBe('mine');
});

it('refuses a file as the folder', async () => {
  const { code, stderr } = await heapbench(['init', 'a'], { cwd: folderWith({ a: '' }) });
  expect([code, stderr]).toEqual([2, 'heapbench: cannot write in a: part of the path is not a folder\n']);
});
