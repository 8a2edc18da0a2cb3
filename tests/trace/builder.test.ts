import fc from 'fast-check';
import { expect, test } from 'vitest';
import { AddressTable, NO_BLOCK } from '../../src/trace/address-table.ts';
import { TraceBuilder } from '../../src/trace/builder.ts';
import { anyTrace, assertConsistent, repairsOf } from './support.ts';

test('any calls at all make a consistent trace', () => {
  fc.assert(fc.property(anyTrace, assertConsistent));
});

test('the address table agrees with a Map', () => {
  const step = fc.tuple(fc.boolean(), fc.constantFrom(0, 2 ** 32 - 1), fc.nat(150));
  fc.assert(
    fc.property(fc.array(step, { maxLength: 1500, size: 'max' }), (steps) => {
      const table = new AddressTable();
      const model = new Map();
      return steps.every(([puts, high, low], block) => {
        const key = `${high}:${low}`;
        const before = model.get(key) ?? NO_BLOCK;
        if (puts) model.set(key, block);
        else model.delete(key);
        return (puts ? table.put({ high, low }, block) : table.take({ high, low })) === before;
      });
    }),
    { numRuns: 40 },
  );
});

test('every power of two is an alignment as it stands, and one more is rounded up', () => {
  const builder = new TraceBuilder();
  const expected = [];
  for (let shift = 1; shift < 30; shift++) {
    builder.aligned(0, { high: 0, low: shift }, 2 ** shift, 1);
    builder.aligned(0, { high: 1, low: shift }, 2 ** shift + 1, 1);
    expected.push(shift, shift + 1);
  }
  const trace = builder.finish('test');
  expect([...trace.events.alignmentLog2]).toEqual(expected);
  expect(repairsOf(trace)).toEqual({ roundedAlignments: 29 });
});
