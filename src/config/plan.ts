import { type Selection, selectCases } from '../driver/cases/select.ts';
import type { Plan } from '../driver/run.ts';
import { defaultSpecs, resolvePlugins } from '../plugins/resolve.ts';
import { SANITIZE_FLAGS } from '../plugins/sources/link.ts';
import type { AllocatorChoice } from '../plugins/spec/choice.ts';
import { buildRunner } from '../runner/launch.ts';
import { requireLinux } from '../support/platform.ts';
import type { Project } from './load.ts';

export interface Choices extends Selection {
  /** SPECs, as `-a` takes them, or `{ spec, environment }`. By default, every allocator that is found. */
  readonly allocators?: readonly AllocatorChoice[];
  /** Build sources with UBSan. */
  readonly sanitize?: boolean;
}

/** Finds the cases and builds the allocators, so that all bad input is refused before anything runs. */
export async function preparePlan(
  choices: Choices,
  { named, suites }: Project,
): Promise<Pick<Plan, 'plugins' | 'cases'>> {
  requireLinux();
  const cases = await selectCases(choices, suites);
  const [plugins] = await Promise.all([
    resolvePlugins(choices.allocators ?? defaultSpecs(named), {
      named,
      flags: choices.sanitize ? SANITIZE_FLAGS : [],
    }),
    buildRunner(),
  ]);
  return { plugins, cases };
}
