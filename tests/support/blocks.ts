import { expect } from 'vitest';

export const mallocTimes = (heap, count, size) => heap.mallocMany(Array(count).fill(size));

export const alignDown = (address, bytes) => address - (address % BigInt(bytes));

/** The mapping that holds an address, if any does. */
export const mappingAt = (heap, address) =>
  heap.mappings().find(({ start, end }) => start <= address && address < end);

/** `validate_heap` passes, fails once a word is overwritten, and passes again when it is put back. */
export async function expectDamageNoticed(heap, address, word = 0x4141414141414141n) {
  expect(await heap.validate()).toBe(true);
  const original = await heap.readWord(address);
  await heap.writeWord(address, word);
  expect(await heap.validate()).toBe(false);
  await heap.writeWord(address, original);
  expect(await heap.validate()).toBe(true);
}

/** The call ends the process on purpose, and says why. */
export const expectAbort = (call, why) => expect(call).rejects.toThrow(new RegExp(`^aborted .*${why}`));
