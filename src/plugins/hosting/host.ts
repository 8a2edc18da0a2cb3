/** From compiled sources without a table to the C that hosts them, and the contract that they are held to. */
import type { Found, Glued, Hooks } from '../../runner/plugin.ts';
import { C_CONTRACT, isCourse } from '../../schema/contract.ts';
import { namesIn, signaturesOf, type Unit } from '../build/unit.ts';
import { adapterOf } from './adapter.ts';
import { type Calls, findCalls } from './calls.ts';
import { type Recognised, recognise } from './conventions.ts';
import { wantsLayouts, withFreeing } from './freeing.ts';
import { supplyOf } from './memory-supply.ts';
import { type NameChoices, type NameFamily, type Names, requireNames } from './names.ts';
import {
  describeArguments,
  findChecker,
  findStartUp,
  isGivenMemory,
  isGivenOnlyZeros,
  possibleStarters,
} from './start-up.ts';

/** What the options of a SPEC say of how to host it. */
export interface HostChoices {
  readonly names: NameChoices;
  readonly init?: string;
  readonly check?: string;
  readonly heapBytes?: number;
  readonly pointerBits?: number;
}

export interface Hosting extends Pick<Found, 'contract'>, Pick<Recognised, 'assumption'> {
  /** Functions that are not called, and that may be meant to be called first. */
  readonly starters: Names;
  /** A course or a kernel has said what it is held to. */
  readonly isConventional: boolean;
  readonly isHeapUnknown: boolean;
  /** The arguments of its start-up, where heapbench chose them and no course did. */
  readonly startUpDoubt?: string;
  /** Its start-up may return although it was given nothing to work with. */
  readonly mayBeUnconfigured: boolean;
  readonly glued: Glued;
  readonly hooks: Hooks;
  /** What its author calls each function of `allocator.h`. */
  readonly ownNames: Readonly<Record<string, string | undefined>>;
  readonly remarks: readonly string[];
}

export async function hostOf(
  units: readonly Unit[],
  family: NameFamily,
  choices: HostChoices,
  what: string,
  isNarrow: boolean,
): Promise<Hosting> {
  const names = namesIn(units);
  requireNames(names, family, what, choices.names);
  const code = {
    what,
    names,
    signatures: Object.assign({}, ...(await Promise.all(units.map(signaturesOf)))),
  };
  const calls: Calls = wantsLayouts(code) ? { byRole: new Map(), misfits: [] } : findCalls(code, family);
  const supply = supplyOf(units.map(({ elf }) => elf));
  const clues = { prefix: family.prefix, handle: calls.handle };
  const startUp = findStartUp(code, { ...clues, hasOwnMemory: supply.kind !== 'none', chosen: choices.init });
  const { source, flags } = units[0] as Unit;
  const { heapBytes } = choices;
  const recognised = await recognise({
    ...clues,
    code,
    source,
    flags,
    calls,
    startUp,
    supply,
    isNarrow,
    heapBytes,
  });
  const { contract, surroundings, assumption } = withFreeing(recognised, code, calls);
  // Only a convention says what a function called `check` is for.
  const isChecked = contract.convention !== C_CONTRACT.convention || choices.check !== undefined;
  const checker = isChecked ? findChecker(code, { ...clues, chosen: choices.check }) : undefined;
  const isConventional = isCourse(contract) || contract.convention === 'freertos';
  // Under its plain names and with memory of its own, it gets no start-up call from a real program either.
  const mayNeedStart =
    !isConventional && choices.init === undefined && (family.prefix !== '' || supply.kind === 'none');
  const { hooks, ...glued } = adapterOf({ calls, startUp, checker, surroundings });
  return {
    glued,
    hooks,
    assumption,
    isConventional,
    startUpDoubt: isCourse(contract) ? undefined : describeArguments(startUp),
    mayBeUnconfigured: startUp.some(isGivenOnlyZeros),
    isHeapUnknown: !isConventional && heapBytes === undefined && !startUp.some(isGivenMemory),
    starters: mayNeedStart ? possibleStarters(code) : new Map(),
    contract: { ...contract, checker: checker?.name },
    ownNames: { init: startUp.at(-1)?.name, validate_heap: checker?.name },
    remarks: calls.misfits.map((signature) => `${signature} is not called, since C's has other parameters.`),
  };
}
