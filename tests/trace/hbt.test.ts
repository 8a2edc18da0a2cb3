import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { brotliCompressSync } from 'node:zlib';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { InputError } from '../../src/support/errors.ts';
import { decodeColumns, encodeColumns } from '../../src/trace/hbt/columns.ts';
import { decodeHbt, encodeHbt } from '../../src/trace/hbt/file.ts';
import { readTrace } from '../../src/trace/read.ts';
import { anyTrace, assertConsistent, sample } from './support.ts';

// Users keep such files: never write this one again.
const version1 = readFileSync(sample('version-1.hbt'));

test('a version 1 file still reads as what it was made from', async () => {
  const source = await readTrace(sample('threads.android'));
  const origin = {
    program: 'threads',
    version: '1.0',
    command: "./threads 'a b'",
    recorder: 'heapbench 0.1.0',
    description: 'Converted from threads.android.',
  };
  expect(await readTrace(sample('version-1.hbt'))).toEqual({ ...source, format: 'hbt', origin });
});

test('any trace comes back as it was', () => {
  fc.assert(
    fc.property(anyTrace, fc.string({ unit: 'grapheme' }), (trace, command) => {
      const origin = { command };
      expect(decodeHbt(encodeHbt({ ...trace, origin }))).toEqual({ ...trace, format: 'hbt', origin });
    }),
  );
});

test('a newer version asks for an upgrade', () => {
  const newer = Buffer.from(version1);
  newer.writeUInt32LE(2, 8);
  expect(() => decodeHbt(newer)).toThrow('version 2, and this heapbench reads up to version 1. Upgrade');
});

test('a change to any byte, or a cut anywhere, is refused', () => {
  for (let at = 0; at < version1.length; at++) {
    const changed = Buffer.from(version1);
    changed[at] ^= 1;
    expect(() => decodeHbt(changed)).toThrow(InputError);
    expect(() => decodeHbt(version1.subarray(0, at))).toThrow(InputError);
  }
});

/** A file of one malloc(8), with a correct checksum whatever is changed. */
function forged(changes, ops = Buffer.of(8)) {
  const columns = [ops, Buffer.of(0), Buffer.of(8), Buffer.of()].map((column) => brotliCompressSync(column));
  const facts = { origin: {}, repairs: {}, events: 1, calls: 1, threads: 1, peakLiveBytes: 8 };
  const header = JSON.stringify({ ...facts, columnBytes: columns.map(({ length }) => length), ...changes });
  const content = Buffer.concat([version1.subarray(0, 16), Buffer.from(header), ...columns]);
  content.writeUInt32LE(header.length, 12);
  return Buffer.concat([content, createHash('sha256').update(content).digest()]);
}

test('header fields from a later release are ignored', () => {
  expect(decodeHbt(forged({ later: true, repairs: { later: 1 } })).calls).toBe(1);
});

test.each([
  [{ events: 1e12 }, undefined, 'in its header, events'],
  [{ events: 50_000_000 }, undefined, 'a column ends early'],
  [{ peakLiveBytes: 1 }, undefined, 'peakLiveBytes is not what its header says'],
  [{ columnBytes: [1, 1, 1, 1] }, undefined, 'its length is not'],
  [{}, Buffer.of(8 + 7), 'no known kind'],
  [{}, Buffer.of(0), 'not running'],
  [{}, Buffer.alloc(100_000), 'damaged'],
])('a forged file is refused: %j %#', (changes, ops, message) => {
  expect(() => decodeHbt(forged(changes, ops))).toThrow(message);
});

test('damaged columns give a consistent trace or an error', () => {
  const edits = fc.array(fc.tuple(fc.nat(3), fc.nat(), fc.nat(255)), { minLength: 1, maxLength: 2 });
  fc.assert(
    fc.property(anyTrace, edits, (trace, changes) => {
      const columns = encodeColumns(trace);
      for (const [column, at, byte] of changes) columns[column][at % columns[column].length] = byte;
      try {
        assertConsistent(decodeColumns(columns, trace.events.length).finish(trace));
      } catch (error) {
        if (!(error instanceof InputError)) throw error;
      }
    }),
    { numRuns: 300 },
  );
});
