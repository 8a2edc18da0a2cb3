import { join } from 'node:path';
import { expect, it } from 'vitest';
import { packageRoot } from '../../src/support/paths.ts';
import { runForJson } from '../support/run.ts';

async function statusesOf(example, cases) {
  const selection = cases.flatMap((id) => ['-c', `correctness/${id}`]);
  const { report } = await runForJson([
    '-a',
    join(packageRoot, 'examples', example),
    ...selection,
    '--budget',
    '60',
  ]);
  return Object.fromEntries(report.results.map((result) => [result.case, result.status]));
}

const COMMON = ['basics', 'zero-size', 'every-size', 'size-boundaries'];
const passing = (cases) => Object.fromEntries(cases.map((id) => [id, 'pass']));

it('the buddy allocator is correct', async () => {
  const cases = [
    ...COMMON,
    'realloc-failure',
    'realloc-neighbours',
    'memalign-every-alignment',
    'random-calls-small',
  ];
  expect(await statusesOf('buddy.ts', cases)).toEqual(passing(cases));
});

it('@thi.ng/malloc plugs in, and its sizes are found to wrap at 32 bits', async () => {
  expect(await statusesOf('thi-ng-malloc.ts', [...COMMON, 'realloc-failure', 'malloc-past-4gib'])).toEqual({
    ...passing(COMMON),
    'realloc-failure': 'fail',
    'malloc-past-4gib': 'fail',
  });
});
