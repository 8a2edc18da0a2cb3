import { expect, test } from 'vitest';
import { replayTrace } from '../../src/trace/to-tape.ts';
import { heapbench } from '../support/cli.ts';
import { play } from '../support/heap.ts';
import { lines, numberedLines, read, saved } from './support.ts';

test.each([
  [
    'zero sizes and tiny alignments',
    lines(
      '1: malloc 0x10 0',
      '1: calloc 0x20 0 0',
      '1: memalign 0x30 1 0',
      '1: memalign 0x40 2 3',
      '2: realloc 0x20 0x20 5',
      '2: realloc 0x20 0x20 0',
      '1: free 0x20',
    ),
  ],
  ['a huge alignment', lines(`1: memalign 0x10 ${2 ** 30} 8`, '1: free 0x10')],
  [
    'thousands of threads',
    numberedLines(2000, (i) => `${i}: malloc 0x${i} 8`) +
      numberedLines(2000, (i) => `${i}: free 0x${2001 - i}`),
  ],
])('the system allocator passes a trace with %s', async (_, text) => {
  const trace = await read(text);
  const played = await play('system', (main) => replayTrace(trace, main, { threads: true, aligned: true }));
  expect(played).toMatchObject({ complete: true, calls: trace.calls });
});

test('a trace too large for the machine is skipped, not held against the allocator', async () => {
  const path = saved(lines(`1: malloc 0x10 ${2 ** 40}`));
  const { code, stdout } = await heapbench(['run', '-a', 'system', '--trace', path, '--json', '-']);
  expect([code, JSON.parse(stdout).results[0].status]).toEqual([0, 'skip']);
});
