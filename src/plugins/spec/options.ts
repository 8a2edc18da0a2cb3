import { statSync } from 'node:fs';
import type { Found } from '../../runner/plugin.ts';
import { C_ALIGNMENT } from '../../runner/traits.ts';
import { C_CONTRACT, CHOOSABLE, type Clause } from '../../schema/contract.ts';
import { InputError } from '../../support/errors.ts';
import { didYouMean } from '../../support/suggest.ts';
import { GiB, parseBytes } from '../../support/units.ts';
import type { HostChoices } from '../hosting/host.ts';
import { NAMEABLE } from '../hosting/names.ts';
import type { SourceOptions } from '../sources/source-set.ts';
import { includesOf, listOf, optionWordsOf, type Spec } from './spec.ts';

/** Options that any allocator takes. */
const GENERAL = ['thread-safe', 'single-threaded', 'align', 'heap', 'contract'];
export const LIBRARY_OPTIONS = ['prefix', ...NAMEABLE];
export const SOURCE_OPTIONS = [
  ...LIBRARY_OPTIONS,
  'define',
  'include',
  'init',
  'check',
  'bits',
  'class',
  'features',
  'build',
];
const TAKES_VALUE = ['align', 'heap', 'contract', ...SOURCE_OPTIONS.filter((option) => option !== 'build')];
const HEAP_BYTES = { least: 256, most: 1024 * GiB };

/** Refuses an option that is neither general nor among `own`. */
export function checkOptions({ target, options }: Spec, own: readonly string[]): void {
  const known = [...own, ...GENERAL];
  for (const [option, value] of options) {
    if (!known.includes(option)) {
      throw new InputError(
        `${target} has no option "${option}".${didYouMean(option, known)} It takes: ${known.join(', ')}.`,
      );
    }
    if (TAKES_VALUE.includes(option) !== (value !== undefined)) {
      throw new InputError(
        `${target}: the option "${option}" ${value === undefined ? 'needs a' : 'takes no'} value`,
      );
    }
  }
}

/** `define=A+B=2` is `-DA -DB=2`. */
export const definesOf = (spec: Spec): string[] => listOf(spec, 'define').map((macro) => `-D${macro}`);

export function sourceOptionsOf(spec: Spec): SourceOptions {
  const includes = includesOf(spec);
  const missing = includes.find((path) => !statSync(path, { throwIfNoEntry: false })?.isDirectory());
  if (missing) throw new InputError(`${spec.target}: include names ${missing}, which is not a folder`);
  return { includes, optionWords: optionWordsOf(spec, ['include']) };
}

function heapBytesOf({ target, options }: Spec): number | undefined {
  if (!options.has('heap')) return undefined;
  const bytes = Math.floor(parseBytes(options.get('heap') ?? ''));
  if (bytes >= HEAP_BYTES.least && bytes <= HEAP_BYTES.most) return bytes;
  throw new InputError(`${target}: heap must be a size from 256 to 1T, such as 64K or 20M`);
}

function oneOf({ target, options }: Spec, option: string, values: readonly string[]): string | undefined {
  const value = options.get(option);
  if (value === undefined || values.includes(value)) return value;
  const listed = [values.slice(0, -1).join(', '), values.at(-1)].filter(Boolean).join(' or ');
  throw new InputError(`${target}: ${option} must be ${listed}`);
}

export function hostChoicesOf(spec: Spec): HostChoices {
  const { options } = spec;
  return {
    names: Object.fromEntries([...options].filter(([option]) => LIBRARY_OPTIONS.includes(option))),
    init: options.get('init'),
    check: options.get('check'),
    heapBytes: heapBytesOf(spec),
    pointerBits: Number(oneOf(spec, 'bits', ['32', '64'])) || undefined,
  };
}

/** No contract gives an arena a `free`, or makes heapbench's own `realloc` the allocator's. */
const isBeyondChoice = (clause: Clause): boolean => clause === 'reuse' || clause === 'resizing';

export function applyOptions(plugin: Found, spec: Spec): Found {
  const { options } = spec;
  const chosen = oneOf(spec, 'contract', Object.keys(CHOOSABLE)) as keyof typeof CHOOSABLE | undefined;
  const isHeldToC = chosen === 'c';
  const alignment =
    Number(oneOf(spec, 'align', ['1', '2', '4', '8', '16'])) || (isHeldToC ? C_ALIGNMENT : plugin.alignment);
  const threadSafe = options.has('single-threaded') ? false : options.has('thread-safe') || plugin.threadSafe;
  const own = plugin.contract ?? C_CONTRACT;
  // Memory that heapbench supplies has been given the chosen size already, as far as it can be.
  const heapBytes =
    (plugin.recipe?.glued && own.convention !== 'c' && own.heapBytes) || (heapBytesOf(spec) ?? own.heapBytes);
  const contract = {
    ...own,
    heapBytes,
    alignment: alignment ?? own.alignment,
    convention: chosen && !isHeldToC ? chosen : own.convention,
    waives: chosen ? [...new Set([...CHOOSABLE[chosen], ...own.waives.filter(isBeyondChoice)])] : own.waives,
  };
  const isPlain =
    contract.convention === 'c' &&
    !heapBytes &&
    !own.checker &&
    !own.alignment &&
    contract.waives.length === 0;
  return { ...plugin, alignment, threadSafe, contract: isPlain ? undefined : contract };
}
