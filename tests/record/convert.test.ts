import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { convertLog } from '../../src/trace/record/convert.ts';
import { HEADER_BYTES } from '../../src/trace/record/log.ts';
import { describeRepairs } from '../../src/trace/repairs.ts';
import { scratch } from '../support/cli.ts';
import { callsOf } from './support.ts';

// Logs written by hand, for the interleavings that real threads produce only by luck.
const entry = (kind, thread, address, size = 0) => [
  BigInt(address) | (BigInt(kind) << 52n),
  BigInt(size) | (BigInt(thread) << 42n),
];
const malloc = (thread, address, size) => entry(1, thread, address, size);
const free = (thread, address) => entry(5, thread, address);
const realloc = (thread, old, address, size, overlap) => [
  ...entry(4, thread, address, size),
  ...entry(7, 0, old, overlap),
];
const [A, B, C] = [0x7fff_0000_1000, 0x7fff_8000_2000, 0x3000];

function convert(...entries) {
  const path = join(scratch(), 'log');
  const words = BigUint64Array.from(entries.flat());
  writeFileSync(path, Buffer.concat([Buffer.alloc(HEADER_BYTES), Buffer.from(words.buffer)]));
  const { trace, cut } = convertLog({ path, entries: words.length / 2, command: ['app'] });
  return [...callsOf(trace), ...describeRepairs(trace.repairs), ...(cut ? [cut] : [])];
}

test('a realloc comes after the free of its new address and before the reuse of its old one', () => {
  expect(
    convert(
      malloc(1, A, 1),
      malloc(2, B, 2),
      realloc(1, A, B, 3, 3),
      free(2, B),
      malloc(2, A, 4),
      free(2, A),
      free(1, B),
    ),
  ).toEqual(['malloc 1', 'malloc 2', 'free 2', 'realloc 3', 'malloc 4', 'free 4', 'free 3']);
});

test('a realloc into the old address of another comes after it', () => {
  expect(
    convert(
      malloc(1, A, 1),
      malloc(2, B, 2),
      realloc(1, A, B, 3, 2),
      realloc(2, B, C, 4, 0),
      free(1, B),
      free(2, C),
    ),
  ).toEqual(['malloc 1', 'malloc 2', 'realloc 4', 'realloc 3', 'free 3', 'free 4']);
});

test('a call that a kill interrupted is left out', () => {
  expect(convert(malloc(1, A, 5 * 2 ** 30), [0n, 0n], free(1, A))).toEqual([
    'malloc 5368709120',
    'free 5368709120',
    '1 call cut short left out',
  ]);
});

test("what comes before a call past a trace's limits is kept", () => {
  expect(convert(malloc(1, A, 1), malloc(1, B, 2 ** 41))).toEqual([
    'malloc 1',
    expect.stringContaining('over the limit'),
  ]);
});
