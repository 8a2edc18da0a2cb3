/** Shared by the designs' tests. */
import { execFileSync } from 'node:child_process';
import { constants } from 'node:os';
import { expect } from 'vitest';
import { MiB } from '../../src/support/units.ts';

export const PAGE_BYTES = Number(execFileSync('getconf', ['PAGESIZE'], { encoding: 'utf8' }));

export const repeat = (count, size) => Array(count).fill(size);

export const mapCount = async (heap) => (await heap.stats()).mmapCount;

/** Runs out of address space with blocks of `size`, and frees them all. */
export async function exhaustAndFree(heap, size) {
  await heap.limitAddressSpace(4 * MiB);
  const blocks = await heap.mallocMany(repeat(Math.ceil((5 * MiB) / size), size));
  expect(await heap.call('malloc', size)).toEqual({ value: 0n, errno: constants.errno.ENOMEM });
  await heap.freeMany(blocks);
}

/** `validate_heap` fails while the word at `address` is changed, and passes before and after. */
export async function expectDamageNoticed(heap, address, change = () => 0x4141414141414141n) {
  const word = await heap.readWord(address);
  expect(await heap.validate()).toBe(true);
  await heap.writeWord(address, change(word));
  expect(await heap.validate()).toBe(false);
  await heap.writeWord(address, word);
  expect(await heap.validate()).toBe(true);
}

/** Without fork hooks, a child soon inherits a lock that one of the parent's other threads held. */
export function expectForksSurvive(heap) {
  return heap.whileChurning(2, 2000, async () => {
    for (let i = 0; i < 10; i++) expect(await heap.fork((child) => child.validate())).toBe(true);
  });
}

/** Ways to spoil a word. */
export const wild = () => 0x4141_4141_4140n;
export const zero = () => 0n;
export const plus = (bytes) => (word) => word + BigInt(bytes);
export const flip = (bits) => (word) => word ^ BigInt(bits);

export const mallocTimes = (heap, count, size) => heap.mallocMany(Array(count).fill(size));

export const alignDown = (address, bytes) => address - (address % BigInt(bytes));

/** The mapping that holds an address, if any does. */
export const mappingAt = (heap, address) =>
  heap.mappings().find(({ start, end }) => start <= address && address < end);

/** The call ends the process on purpose, and says why. */
export const expectAbort = (call, why) => expect(call).rejects.toThrow(new RegExp(`^aborted .*${why}`));
