/** C++'s `operator new` and `operator delete`, as `companions/operators.cc` calls them. */

import { formatSize } from '../../support/units.ts';

export interface Form {
  readonly array?: boolean;
  /** Makes it the form that takes a `std::align_val_t`. */
  readonly alignment?: number;
  readonly nothrow?: boolean;
  /** Of `delete` alone. */
  readonly sized?: boolean;
}

/** In the order of `thrown_t`. The handler's own exception is derived from `bad_alloc`. */
export const THROWN = ['nothing', 'bad_alloc', 'handlers-own', 'other'] as const;
/** In the order of `handler_t`. Each takes itself away at its third call. */
export const NEW_HANDLERS = ['none', 'gives-up', 'throws', 'lifts-limit'] as const;
export type NewHandler = (typeof NEW_HANDLERS)[number];
export const HANDLER_CALLS_TO_GIVE_UP = 3;

export interface NewResult {
  readonly address: bigint;
  readonly thrown: (typeof THROWN)[number];
  /** Since the handler was set. */
  readonly handlerCalls: number;
}

/** Two bytes: the `FORM_` flags, and the alignment's logarithm. */
export function encodeForm({ array, alignment, nothrow, sized }: Form): number {
  const flags = [array, alignment, nothrow, sized].reduce<number>(
    (sum, on, bit) => sum | (on ? 1 << bit : 0),
    0,
  );
  return flags | (Math.log2(alignment ?? 1) << 8);
}

function written(name: string, { array, alignment, nothrow }: Form, leading: readonly string[]): string {
  const trailing = [...(alignment ? [`align_val_t(${alignment})`] : []), ...(nothrow ? ['nothrow'] : [])];
  return `operator ${name}${array ? '[]' : ''}(${[...leading, ...trailing].join(', ')})`;
}

export const describeNew = (form: Form, size: number | bigint): string =>
  written('new', form, [formatSize(size)]);

export const describeDelete = (form: Form, block: string, size: number | bigint | string): string =>
  written('delete', form, form.sized ? [block, `${size}`] : [block]);
