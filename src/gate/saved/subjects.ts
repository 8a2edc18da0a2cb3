/** Which allocators of a saved report a gate is about. */

import { DEFAULT_REFERENCE } from '../../schema/reference.ts';
import type { Report } from '../../schema/report.ts';
import { InputError } from '../../support/errors.ts';
import { printable } from '../../support/text.ts';
import { type Pair, pairOf, SIDES } from '../pair.ts';

export interface AllocatorNames {
  readonly label: string;
  readonly names: readonly string[];
  /** Those that a comparison could be about: of a gate's own report, only its head. */
  readonly candidates: readonly string[];
}

export function allocatorNamesOf({ allocators, gate }: Report, label: string): AllocatorNames {
  const names = allocators.map(({ name }) => name);
  return { label, names, candidates: gate?.mode === 'paired' ? names.slice(1) : names };
}

const listed = ({ label, names }: AllocatorNames): string =>
  `${label} has ${printable(names.join(', ')) || 'none'}`;

/** `chosen` must be in every report. The default is used only if it is. */
export function sharedReference(
  reports: readonly AllocatorNames[],
  chosen: string | undefined,
): string | undefined {
  const reference = chosen ?? DEFAULT_REFERENCE;
  const lacking = reports.find(({ names }) => !names.includes(reference));
  if (lacking && chosen) throw new InputError(`no results for the reference "${chosen}": ${listed(lacking)}`);
  return lacking ? undefined : reference;
}

/** Allocators are matched by name. Failing that, if each side has only one beside the reference, it is those two. */
export function matchSubjects(lists: Pair<AllocatorNames>, reference: string | undefined): Pair<string>[] {
  const own = pairOf((side) => {
    const { candidates } = lists[side];
    const others = candidates.filter((name) => name !== (reference ?? DEFAULT_REFERENCE));
    return others.length > 0 ? others : candidates;
  });
  const common = own.head.filter((name) => own.base.includes(name));
  if (common.length > 0) return common.map((name) => pairOf(() => name));
  if (SIDES.every((side) => own[side].length === 1)) return [pairOf((side) => own[side][0] as string)];
  if (reference && SIDES.some((side) => own[side].includes(reference))) return [pairOf(() => reference)];
  throw new InputError(
    `cannot tell which allocators to compare: ${listed(lists.base)}; ${listed(lists.head)}. ` +
      'Give the two the same name, as in NAME=PATH.',
  );
}
