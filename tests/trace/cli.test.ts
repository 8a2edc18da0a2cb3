import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import pc from 'picocolors';
import { expect, test } from 'vitest';
import { readTrace } from '../../src/trace/read.ts';
import { summarise } from '../../src/trace/summary.ts';
import { formatSummary } from '../../src/trace/summary-text.ts';
import { encodeAndroid } from '../../src/trace/text/android.ts';
import { cliPath, heapbench, scratch } from '../support/cli.ts';
import { anyTrace, lines, read, repairsOf, sample, saved } from './support.ts';

const SMALL = lines(
  '1: malloc 0x10 8',
  '1: calloc 0x20 3 3',
  '2: free 0x10',
  '2: realloc 0x30 0x20 64',
  '2: free 0x30',
  '2: memalign 0x40 64 33',
  '2: free 0x50',
);

test('info --json gives exact figures, from gzip on standard input', async () => {
  const { code, stdout } = await heapbench(['trace', 'info', '-', '--json'], { input: gzipSync(SMALL) });
  expect(code).toBe(0);
  expect(JSON.parse(stdout)).toMatchObject({
    format: 'android',
    calls: 6,
    threads: 2,
    peakLiveBytes: 64,
    finalLiveBytes: 33,
    callsByKind: { malloc: 1, calloc: 1, realloc: 1, aligned: 1, free: 2 },
    crossThreadFrees: 1,
    neverFreedBlocks: 1,
    sizesBytes: [
      { min: 0, max: 8, count: 1 },
      { min: 9, max: 16, count: 1 },
      { min: 17, max: 32, count: 0 },
      { min: 33, max: 64, count: 2 },
    ],
    lifetimesCalls: [{ min: 2, max: 10, count: 2 }],
    repairs: { unknownFrees: 1 },
  });
});

test('info reads a pipe by its path, and prints no colour into one', () => {
  const script = 'cat "$0" | "$1" "$2" trace info /dev/stdin';
  const text = execFileSync('sh', ['-c', script, saved(SMALL), process.execPath, cliPath], {
    encoding: 'utf8',
  });
  expect(text).toMatch(/Cross-thread frees +1 \(50.0% of frees\)/);
  expect(text).toContain('1 free of an unknown block left out');
  expect(text).not.toContain('\x1b');
});

test("info stays within 100 columns, and a file's text can't steer the terminal", async () => {
  const origin = {
    command: `\x1b[2J${' '.repeat(1e6)}${'x'.repeat(5000)}`,
    description: 'many words '.repeat(30),
  };
  const text = formatSummary('name', summarise({ ...(await read(SMALL)), origin }), pc.createColors(false));
  expect(Math.max(...text.split('\n').map((line) => line.length))).toBeLessThanOrEqual(100);
  expect(text.match(/words/g)).toHaveLength(30);
  expect(text).not.toContain('\x1b');
});

test('convert keeps every call through .hbt and gzipped text, and tells of repairs', async () => {
  const cwd = scratch();
  const first = await heapbench(['trace', 'convert', sample('cxx.valgrind'), 'a.hbt'], { cwd });
  expect(first.stderr).toContain('78 frees of NULL left out');
  await heapbench(['trace', 'convert', 'a.hbt', 'b.android.gz'], { cwd });
  const original = await readTrace(sample('cxx.valgrind'));
  expect(await readTrace(join(cwd, 'a.hbt'))).toEqual({ ...original, format: 'hbt' });
  expect((await readTrace(join(cwd, 'b.android.gz'))).events).toEqual(original.events);
});

test('any trace comes back from Android text with the same events', async () => {
  const folder = scratch();
  await fc.assert(
    fc.asyncProperty(anyTrace, async (trace) => {
      const again = await read(encodeAndroid(trace), folder);
      expect(again.events).toEqual(trace.events);
      expect(repairsOf(again)).toEqual({});
    }),
  );
});

test.each([
  ['no/folder/a.hbt', SMALL, 'cannot write no/folder/a.hbt'],
  ['a.rep', SMALL, 'rep files are only read'],
  ['a trace', SMALL, 'it is the input'],
  ['a.hbt', `${SMALL}oops\n`, 'line 8'],
])('convert to %s exits 2 and changes nothing', async (output, text, message) => {
  const cwd = scratch();
  const input = saved(text, cwd);
  const { code, stderr } = await heapbench(['trace', 'convert', input, output], { cwd });
  expect([code, stderr]).toEqual([2, expect.stringContaining(message)]);
  expect(readdirSync(cwd)).toEqual(['a trace']);
  expect(readFileSync(input, 'utf8')).toBe(text);
});
