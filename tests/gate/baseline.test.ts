import { join } from 'node:path';
import { expect, test } from 'vitest';
import { heapbench, scratch } from '../support/cli.ts';
import { CALM, mine, ONE_CASE } from './support.ts';

test('run saves shards, report merges them, and run --baseline compares with the result', async () => {
  const cwd = scratch();
  const run = (...args) => heapbench(['run', '--no-save', ...args], { cwd });
  const cases = [...ONE_CASE, '-c', 'realloc-grow', '--seed', '7', '--budget', '20'];
  for (const index of [1, 2])
    await run(
      '-a',
      mine('CRASHES'),
      '-a',
      'system',
      ...cases,
      '--shard',
      `${index}/2`,
      '--json',
      `${index}.json`,
    );
  await heapbench(['report', '1.json', '2.json', '--json', join(cwd, 'base.json')], { cwd });

  const compare = (spec) => run('-a', spec, '--baseline', 'base.json', ...CALM, '--threshold', '99');
  expect(await compare(mine('CRASHES'))).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('Already failing'),
  });
  expect(await compare(mine('NO_REALLOC'))).toMatchObject({
    code: 1,
    stdout: expect.stringContaining('now skipped'),
  });
  expect(await run('--threshold', '3')).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('need --baseline'),
  });
});
