import { linkerComplaint } from '../plugins/reading/loading.ts';
import { proveSettings, withIgnored } from '../plugins/settings/proof.ts';
import type { Plugin } from '../runner/plugin.ts';
import type { Traits } from '../runner/traits.ts';
import type { AllocatorEntry, SettingProof } from '../schema/allocator.ts';
import { InputError } from '../support/errors.ts';
import { shellCommand } from '../support/text.ts';
import { tryFirstCall, variablesOf, withUsableThreads } from './first-call.ts';
import { type Outcome, outcomeOf, skipped } from './results/outcome.ts';
import type { Session } from './session.ts';

export interface LoadedAllocator {
  readonly plugin: Plugin;
  readonly traits: Traits;
  readonly rejectedSettings?: readonly string[];
  readonly settings?: readonly SettingProof[];
}

/** One that fails before its first call has that failure as the result of every case. */
export type InspectedAllocator = LoadedAllocator | { readonly plugin: Plugin; readonly failure: Outcome };

const adviceOnLoading = (library: string): string =>
  `Put what it needs in LD_LIBRARY_PATH, or give heapbench its sources. This lists what it lacks:\n  ${shellCommand(['ldd', '-r', library])}`;

/** Loads an allocator once, to learn what it has and claims. */
export async function inspect(found: Plugin, session: Session): Promise<InspectedAllocator> {
  const plugin = await withUsableThreads(found, session);
  const what = plugin.path ?? plugin.name;
  const { limited, rejectedSettings } = await tryFirstCall(plugin, session);
  if (limited) return { plugin, failure: skipped(limited) };
  let traits: Traits;
  try {
    traits = await session.withRunner(plugin, {}, async (runner) => runner.traits);
  } catch (error) {
    const complaint = linkerComplaint(error);
    if (!complaint) return { plugin, failure: outcomeOf(error) };
    const advice = plugin.origin === 'library' ? `\n${adviceOnLoading(plugin.load.library ?? what)}` : '';
    throw new InputError(`cannot load ${what}: ${complaint}${advice}`);
  }
  const missing = (['malloc', 'free'] as const).find((name) => !traits.functions.has(name));
  if (missing) throw new InputError(`${what} has no ${missing}: that member of its table is NULL`);
  const { minAlignment } = traits.features;
  if (minAlignment && !Number.isInteger(Math.log2(minAlignment))) {
    throw new InputError(`${what} claims a min_alignment of ${minAlignment}, which is not a power of two`);
  }
  const supplier = {
    library: plugin.load.library ?? plugin.path,
    mayDiffer: plugin.origin === 'system' && !plugin.load.ahead,
  };
  const settings = await proveSettings(plugin.environment, supplier);
  return { plugin, traits, settings, rejectedSettings: withIgnored(rejectedSettings, settings) };
}

export const isLoaded = (allocator: InspectedAllocator): allocator is LoadedAllocator =>
  'traits' in allocator;

export function allocatorEntry(
  allocator: Pick<InspectedAllocator, 'plugin'> & Partial<LoadedAllocator>,
): AllocatorEntry {
  const { name, spec, origin, path, contentHash, flags, contract, remarks, assumptions } = allocator.plugin;
  const { about, functions, features } = allocator.traits ?? {};
  return {
    name,
    spec,
    origin,
    path,
    contentHash,
    flags: [...flags],
    environment: variablesOf(allocator.plugin),
    rejectedSettings: allocator.rejectedSettings?.length ? [...allocator.rejectedSettings] : undefined,
    settings: allocator.settings?.length ? [...allocator.settings] : undefined,
    contract,
    remarks: remarks?.length ? [...remarks] : undefined,
    assumptions: assumptions && [...assumptions],
    description: about?.description || undefined,
    author: about?.author || undefined,
    version: about?.version || undefined,
    functions: functions && [...functions],
    features,
  };
}
