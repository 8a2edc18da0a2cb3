import { type InspectedAllocator, isLoaded } from '../driver/allocator.ts';
import type { Outcome } from '../driver/results/outcome.ts';
import { proveSettings, withIgnored } from '../plugins/settings/proof.ts';
import { settingsIn } from '../plugins/settings/variables.ts';
import { type Preload, preloadFor } from '../preload/preload.ts';
import type { Plugin } from '../runner/plugin.ts';
import type { SettingProof } from '../schema/allocator.ts';
import type { Coverage } from './coverage.ts';

/** An allocator with its settings, and what has gone wrong under it so far. */
export interface Candidate {
  readonly plugin: Plugin;
  readonly preload: Preload;
  /** Libraries that are preloaded too, and supply no malloc. */
  beside: readonly string[];
  /** Why its figures may not be all its own doing. */
  doubt?: string;
  /** Settings that it refused or ignored. */
  readonly rejectedSettings: Set<string>;
  settings: readonly SettingProof[];
  /** Of stdout, from every whole run. */
  readonly outputHashes: Set<string>;
  /** Set when it is out of the running. Figures from before that don't count. */
  ended?: Outcome;
}

export function candidateFor(plugin: Plugin, preload: Preload = { libraries: [], notes: [] }): Candidate {
  return { plugin, preload, beside: [], rejectedSettings: new Set(), settings: [], outputHashes: new Set() };
}

/** Builds what it takes to put an allocator under a program. */
export async function prepareCandidate(allocator: InspectedAllocator): Promise<Candidate> {
  if (!isLoaded(allocator)) return { ...candidateFor(allocator.plugin), ended: allocator.failure };
  const candidate = candidateFor(allocator.plugin, await preloadFor(allocator));
  const { settings = [], rejectedSettings } = allocator;
  // Under `system`, the program may turn out to link the allocator that they are for.
  return allocator.plugin.origin === 'system' && candidate.preload.libraries.length === 0
    ? candidate
    : { ...candidate, settings, rejectedSettings: new Set(rejectedSettings) };
}

/** Proves its settings against the library that supplies the program's malloc, or glibc's. */
export async function proveFor(candidate: Candidate, { linked, builtIn }: Coverage): Promise<void> {
  const { environment } = candidate.plugin;
  // One that is built into the program can't be started by itself and asked.
  candidate.settings = builtIn
    ? settingsIn(environment).map(({ text }) => ({ setting: text, state: 'unproven' }))
    : await proveSettings(environment, { library: linked });
  for (const complaint of withIgnored([...candidate.rejectedSettings], candidate.settings))
    candidate.rejectedSettings.add(complaint);
}
