/** What there is to try: each allocator as it comes, under its presets, and with the remedies for the program's runtime. */
import { readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { contentOf } from '../exec/built-in.ts';
import type { Candidate } from '../exec/candidate.ts';
import type { Coverage, Worker } from '../exec/coverage.ts';
import { locate, PRODUCTION } from '../plugins/libraries/installed.ts';
import { resolvePlugins } from '../plugins/resolve.ts';
import { type OwnPresets, TUNABLES, type Tunable, tunableIn } from '../plugins/settings/catalogue.ts';
import { fitPresets } from '../plugins/settings/proof.ts';
import { type Remedy, RUNTIMES } from '../plugins/settings/runtimes.ts';
import { TRIM } from '../plugins/settings/trim.ts';
import { mergeVariables, overInherited, settingsIn } from '../plugins/settings/variables.ts';
import type { AllocatorChoice } from '../plugins/spec/choice.ts';
import type { NamedAllocators } from '../plugins/spec/named.ts';
import { requireNative } from '../preload/preload.ts';
import type { Plugin } from '../runner/plugin.ts';
import { InputError } from '../support/errors.ts';
import { type Clues, inLikelyOrder } from './likelihood.ts';

/** An allocator as it comes. */
export interface UntunedAllocator {
  readonly candidate: Candidate;
  /** What the user would call it: for the baseline, the allocator that the program has. */
  readonly name: string;
  readonly isBaseline: boolean;
  /** Absent if it takes no presets. */
  readonly tunable?: Tunable;
  /** The user's and then the allocator's own, that suit the goal and the machine. */
  readonly presets: readonly Remedy[];
  /** Before the names of its variables, as a built-in allocator may have. */
  readonly prefix?: string;
}

export interface Option {
  readonly allocator: UntunedAllocator;
  readonly presets: readonly Remedy[];
}

/** An option that has been loaded. */
export interface Entry extends Option {
  readonly candidate: Candidate;
}

const PLAIN_NAMES = ['system', 'glibc', ...PRODUCTION.map(({ name }) => name)];

/** The baseline comes first. Naming an installed allocator narrows the search, and anything else adds to it. */
export async function pluginsToTune(
  chosen: readonly AllocatorChoice[],
  named: NamedAllocators,
): Promise<Plugin[]> {
  const narrows = chosen.some((choice) => typeof choice === 'string' && PLAIN_NAMES.includes(choice));
  const installed = narrows ? [] : PRODUCTION.filter(locate).map(({ name }) => name);
  const plugins = await resolvePlugins(['system', ...installed, ...chosen], { named });
  plugins.forEach(requireNative);
  if (plugins[0]?.origin !== 'system' || Object.keys(plugins[0].environment).length > 0)
    throw new InputError(
      'tune starts from the program as it is, so the config file must not redefine "system"',
    );
  return plugins;
}

/** Whether the search has all that is installed, and so may ask for more. */
export const isOpenSearch = (plugins: readonly Plugin[]): boolean =>
  PRODUCTION.filter(locate).every(({ name }) => plugins.some((plugin) => plugin.spec === name));

function hasHugePages(): boolean {
  try {
    return !readFileSync('/sys/kernel/mm/transparent_hugepage/enabled', 'utf8').includes('[never]');
  } catch {
    return false;
  }
}

/** The allocator whose settings the program reads as it is. */
export function ownTunable({ builtIn, ignored, linked, managesOwnMemory }: Coverage): Tunable | undefined {
  if (builtIn) return TUNABLES.find(({ name }) => name === builtIn.name);
  return ignored || managesOwnMemory ? undefined : tunableIn(linked);
}

function isWorthTrying(preset: Remedy, { goal, usual, idleMs = 0 }: Clues): boolean {
  const { aim = goal, restsOn, periodMs = 0, needsSilence } = preset;
  const spanMs = needsSilence ? idleMs : idleMs + (usual?.wallMs ?? 0);
  return (
    (goal === 'balanced' || aim === goal) &&
    (restsOn !== 'huge-pages' || hasHugePages()) &&
    spanMs >= periodMs
  );
}

function remediesFor({ program, files }: Worker): Remedy[] {
  const names = [program, ...files].map((path) => basename(path));
  const byName = RUNTIMES.filter(({ file }) => names.some((name) => file?.test(name)));
  const content = byName.length ? undefined : contentOf(program);
  const byMark = RUNTIMES.filter(({ mark }) => mark && content?.includes(mark));
  return [...byName, ...byMark].flatMap(({ remedies }) => remedies);
}

export const canExposeMalloc = ({ worker }: Coverage): boolean =>
  Boolean(worker && remediesFor(worker).some(({ exposesMalloc }) => exposesMalloc));

/** Whether it is one of heapbench's remedies, which a runtime of another version may refuse. */
export const isRemedy = (preset: Remedy): boolean =>
  preset === TRIM || RUNTIMES.some(({ remedies }) => remedies.includes(preset));

export const fits = (preset: Remedy, allocator: UntunedAllocator): boolean =>
  isRemedy(preset)
    ? (allocator.isBaseline || Boolean(allocator.tunable)) &&
      (!preset.needsGlibc || allocator.tunable?.name === 'glibc')
    : allocator.presets.includes(preset);

/** Under a remedy that exposes malloc, so many of each allocator's presets for memory are tried from the start. */
const PRESETS_WHEN_EXPOSED = 2;

export type Contender = Pick<UntunedAllocator, 'candidate' | 'tunable'>;

/** With the presets, and the settings in them, that its version takes. The baseline's comes with the `coverage`. */
export async function contenderOf(candidate: Candidate, coverage?: Coverage): Promise<Contender> {
  const { load, environment } = candidate.plugin;
  const library = coverage ? coverage.linked : (load.library ?? load.ahead);
  const tunable = coverage ? ownTunable(coverage) : tunableIn(library);
  // The user's own settings are tried as they are.
  if (!tunable || Object.keys(environment).length > 0) return { candidate };
  return { candidate, tunable: coverage?.builtIn ? tunable : await fitPresets(tunable, library) };
}

/** The likeliest come first. The first of the `contenders` is the baseline. */
export function searchSpace(
  contenders: readonly Contender[],
  coverage: Coverage,
  own: OwnPresets,
  clues: Clues,
): { readonly baseline: UntunedAllocator; readonly options: Option[] } {
  const users = new Set<Remedy | UntunedAllocator>();
  const allocators = contenders.map(({ candidate, tunable }, index): UntunedAllocator => {
    const { name, origin } = candidate.plugin;
    const isBaseline = index === 0;
    const theirs = Object.entries(own).flatMap(([name, { allocator, environment }]) =>
      allocator === tunable?.name ? { name, environment } : [],
    );
    const ours = (tunable?.presets ?? []).filter(
      (preset) => isWorthTrying(preset, clues) && !theirs.some(({ name }) => name === preset.name),
    );
    const allocator = {
      candidate,
      isBaseline,
      name: isBaseline ? (tunable?.name ?? name) : name,
      tunable,
      presets: [...theirs, ...ours],
      prefix: isBaseline ? coverage.builtIn?.prefix : undefined,
    };
    const isUsers = !isBaseline && (!tunable || (origin !== 'installed' && origin !== 'system'));
    for (const part of [...theirs, ...(isUsers ? [allocator] : [])]) users.add(part);
    return allocator;
  });
  const [baseline] = allocators as [UntunedAllocator];
  if (coverage.dropsVariables) return { baseline, options: [] };

  const remedies = [
    ...(coverage.worker ? remediesFor(coverage.worker) : []),
    ...(coverage.ignored ? [] : [TRIM]),
  ].filter((remedy) => isWorthTrying(remedy, clues));
  const options = allocators.flatMap((allocator) => {
    const fitting = remedies.filter((remedy) => fits(remedy, allocator));
    const exposing = fitting.filter(({ exposesMalloc }) => exposesMalloc);
    // What a runtime does by itself is much the same under any malloc, so it is combined later with the one that leads.
    const apart = fitting.filter((one) => !one.exposesMalloc && (allocator.isBaseline || one.needsGlibc));
    const lean = [
      ...apart.filter((one) => one === TRIM),
      ...allocator.presets.filter(({ aim }) => aim === 'memory'),
    ];
    const giveBack = lean.filter(({ restsOn }) => !restsOn).slice(0, PRESETS_WHEN_EXPOSED);
    return [
      ...(allocator.isBaseline ? [] : [[]]),
      ...[...allocator.presets, ...apart, ...exposing].map((preset) => [preset]),
      ...exposing.flatMap((remedy) => giveBack.map((preset) => [preset, remedy])),
    ].map((presets) => ({ allocator, presets }));
  });
  return { baseline, options: inLikelyOrder(options, users, clues) };
}

/** No change, then a setting for the allocator that the program has, then a library to build, then one to install, then both. */
export const complexityOf = ({ allocator, presets }: Option): number =>
  (allocator.isBaseline ? 0 : 10) + presets.length + (presets.includes(TRIM) ? 5 : 0);

/** Two presets that set one thing are alternatives. */
export function goTogether(presets: readonly Remedy[]): boolean {
  const names = presets.flatMap(({ environment }) => settingsIn(environment).map(({ name }) => name));
  return new Set(names).size === names.length && new Set(presets).size === presets.length;
}

export const nameOf = ({ allocator, presets }: Option): string =>
  [allocator.name, ...presets.map(({ name }) => name)].join('+');

export function pluginFor(option: Option): Plugin {
  const { allocator, presets } = option;
  const merged = Object.entries(mergeVariables(...presets.map(({ environment }) => environment)));
  const prefixOf = (name: string): string =>
    (allocator.tunable?.variable.test(name) && allocator.prefix) || '';
  const variables = overInherited(
    Object.fromEntries(merged.map(([name, value]) => [prefixOf(name) + name, value])),
  );
  return {
    ...allocator.candidate.plugin,
    name: nameOf(option),
    environment: variables,
    chosenVariables: variables,
  };
}
