/** Calls that ask for a block, as data, so that a message can name one and a fresh heap can repeat it. */

import type { Address, Heap, Size } from '../../../src/runner/probes/heap.ts';
import { describeNew, type Form } from '../../../src/runner/probes/operators.ts';
import type { FunctionName } from '../../../src/schema/functions.ts';
import { formatSize } from '../../../src/support/units.ts';

export interface Call {
  readonly name: FunctionName | 'new';
  /** Of `new`. */
  readonly form?: Form;
  /** Without the pointer that `realloc` takes. */
  readonly args: readonly [Size, Size?];
  readonly size: number;
  readonly alignment?: number;
}

/** The block that a `realloc` is given. */
export interface Old {
  readonly address: Address;
  readonly size: number;
}

export const ofSize =
  (name: FunctionName) =>
  (size: Size): Call => ({ name, args: [size], size: Number(size) });
const ofArray =
  (name: FunctionName) =>
  (count: Size, size: Size): Call => ({ name, args: [count, size], size: Number(count) * Number(size) });

export const malloc = ofSize('malloc');
export const realloc = ofSize('realloc');
export const calloc = ofArray('calloc');
export const reallocArray = ofArray('realloc_array');

export const aligned = (name: FunctionName, alignment: number, size: Size): Call => ({
  name,
  args: [alignment, size],
  size: Number(size),
  alignment,
});

export const operatorNew = (size: Size, form: Form): Call => ({
  name: 'new',
  form,
  args: [size],
  size: Number(size),
  alignment: form.alignment,
});

export const canMake = (heap: Heap, { name }: Call): boolean =>
  name === 'new' ? heap.traits.hasOperators : heap.has(name);

export const mallocs = (count: number, size: number): Call[] => Array<Call>(count).fill(malloc(size));

export const alignedFunctions = (heap: Heap): FunctionName[] =>
  (['memalign', 'posix_memalign', 'aligned_alloc'] as const).filter((name) => heap.has(name));

const takesPointer = ({ name }: Call): boolean => name === 'realloc' || name === 'realloc_array';

export function describe(call: Call, old?: Old): string {
  if (call.form) return describeNew(call.form, call.args[0]);
  const pointer = takesPointer(call) ? [old ? `a ${old.size} B block` : 'NULL'] : [];
  return `${call.name}(${[...pointer, ...call.args.map((size = 0) => formatSize(size))].join(', ')})`;
}

/** For `posix_memalign`, `errno` is what it returned. */
export function make(heap: Heap, call: Call, old?: Old): Promise<{ value: Address; errno: number }> {
  if (call.name === 'new')
    return heap.operatorNew(call.args[0], call.form).then(({ address }) => ({ value: address, errno: 0 }));
  return takesPointer(call)
    ? heap.call(call.name, old?.address ?? 0n, ...call.args)
    : heap.call(call.name, ...call.args);
}
