/** What there is to try: each allocator as it comes, and under its presets. */
import { readFileSync } from 'node:fs';
import type { Candidate } from '../exec/candidate.ts';
import type { AllocatorChoice } from '../plugins/choice.ts';
import { locate, PRODUCTION } from '../plugins/installed.ts';
import type { NamedAllocators } from '../plugins/named.ts';
import { resolvePlugins } from '../plugins/resolve.ts';
import { type OwnPresets, type Preset, type Tunable, tunableIn } from '../plugins/settings/catalogue.ts';
import { fitPresets } from '../plugins/settings/proof.ts';
import { mergeVariables, overInherited, settingsIn } from '../plugins/settings/variables.ts';
import { requireNative } from '../preload/preload.ts';
import type { Plugin } from '../runner/plugin.ts';
import type { Goal } from '../schema/recommendation.ts';
import { InputError } from '../support/errors.ts';

/** An allocator as it comes. */
export interface Stock {
  readonly candidate: Candidate;
  /** What the user would call it: for the baseline, the allocator that the program has. */
  readonly name: string;
  readonly isBaseline: boolean;
  /** Of its malloc. Absent for glibc's. */
  readonly library?: string;
  /** Absent if it takes no presets. */
  readonly tunable?: Tunable;
}

export interface Option {
  readonly stock: Stock;
  readonly presets: readonly Preset[];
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

/** `linked` supplies the baseline's malloc, where glibc doesn't. */
export function stockOf(candidate: Candidate, isBaseline: boolean, linked: string | undefined): Stock {
  const { name, load, environment } = candidate.plugin;
  const library = isBaseline ? linked : (load.library ?? load.ahead);
  const tunable = tunableIn(library);
  // The user's own settings are tried as they are.
  const takesPresets = Object.keys(environment).length === 0;
  return {
    candidate,
    isBaseline,
    library,
    name: isBaseline ? (tunable?.name ?? name) : name,
    tunable: takesPresets ? tunable : undefined,
  };
}

/** Leaves it the presets, and the settings in them, that its version takes. */
export async function withFittedPresets(stock: Stock): Promise<Stock> {
  return { ...stock, tunable: stock.tunable && (await fitPresets(stock.tunable, stock.library)) };
}

function hasHugePages(): boolean {
  try {
    return !readFileSync('/sys/kernel/mm/transparent_hugepage/enabled', 'utf8').includes('[never]');
  } catch {
    return false;
  }
}

/** The likeliest first, across all the allocators, as there may not be time for the rest. */
export function optionsOf(stocks: readonly Stock[], goal: Goal, own: OwnPresets): Option[] {
  const isWorthTrying = ({ aim, restsOn }: Preset): boolean =>
    (goal === 'balanced' || (aim ?? goal) === goal) && (restsOn !== 'huge-pages' || hasHugePages());
  const ranked = stocks.flatMap((stock) => {
    const users = Object.entries(own).flatMap(([name, { allocator, environment }]) =>
      allocator === stock.tunable?.name ? { name, environment } : [],
    );
    const presets = (stock.tunable?.presets ?? []).filter(
      (preset) => isWorthTrying(preset) && !users.some(({ name }) => name === preset.name),
    );
    // As they come, allocators keep what is freed.
    const plainRank =
      stock.candidate.plugin.origin !== 'installed' || !stock.tunable ? -2 : goal === 'memory' ? 0.5 : -1;
    return [
      ...(stock.isBaseline ? [] : [{ stock, presets: [], rank: plainRank }]),
      ...users.map((preset) => ({ stock, presets: [preset], rank: -2 })),
      ...presets.map((preset, rank) => ({ stock, presets: [preset], rank })),
    ];
  });
  return ranked.sort((a, b) => a.rank - b.rank).map(({ stock, presets }) => ({ stock, presets }));
}

/** No change, then a setting for the allocator that the program has, then a library as it comes, then both. */
export const complexityOf = ({ stock, presets }: Option): number =>
  (stock.isBaseline ? 0 : 10) + presets.length;

/** Two presets that set one thing are alternatives. */
export function goTogether(presets: readonly Preset[]): boolean {
  const names = presets.flatMap(({ environment }) => settingsIn(environment).map(({ name }) => name));
  return new Set(names).size === names.length;
}

export function pluginFor({ stock, presets }: Option): Plugin {
  const variables = overInherited(mergeVariables(...presets.map(({ environment }) => environment)));
  return {
    ...stock.candidate.plugin,
    name: [stock.name, ...presets.map(({ name }) => name)].join('+'),
    environment: variables,
    chosenVariables: variables,
  };
}
