/** Most allocators ignore a setting in silence, so each is started under it, and what it then holds is read. */
import type { SettingProof } from '../../schema/allocator.ts';
import { printable } from '../../support/text.ts';
import { type Preset, TUNABLES, type Tunable, tunableIn, type Variables } from './catalogue.ts';
import { ignored, type Judgement, judgeOwn, mistyped, UNPROVEN } from './judge.ts';
import { Witness } from './state.ts';
import { type Setting, settingsIn, variablesOf } from './variables.ts';

export interface Supplier {
  /** Of malloc. Absent for glibc's. */
  readonly library?: string;
  /** A program may link another allocator, whose settings are then no mistake. */
  readonly mayDiffer?: boolean;
}

function judgeOthers(setting: Setting, tunable: Tunable, mayDiffer = false): Judgement {
  const owner = TUNABLES.find(({ variable }) => variable.test(setting.variable));
  if (!owner) return mistyped(setting.variable, tunable) ?? UNPROVEN;
  // glibc's other tunables, such as those for its string functions, apply under any malloc.
  const isForLibc = setting.variable === 'GLIBC_TUNABLES' && !setting.name.startsWith('glibc.malloc.');
  return mayDiffer || isForLibc
    ? UNPROVEN
    : ignored(`it is for ${owner.name}, and ${tunable.name} does not read it.`);
}

export async function proveSettings(
  variables: Variables,
  { library, mayDiffer }: Supplier,
): Promise<SettingProof[]> {
  const tunable = tunableIn(library);
  const witness = tunable && new Witness(tunable, library);
  const judge = async (setting: Setting): Promise<Judgement> => {
    if (!witness) return UNPROVEN;
    return tunable.variable.test(setting.variable)
      ? judgeOwn(setting, await witness.report(variables), witness)
      : judgeOthers(setting, tunable, mayDiffer);
  };
  // Of two mentions of a name, the last is the one that counts.
  const last = [...new Map(settingsIn(variables).map((setting) => [setting.name, setting])).values()];
  return Promise.all(
    last.map(async (setting) => {
      const { state, why } = await judge(setting);
      return { setting: setting.text, state, ...(why && { why }) };
    }),
  );
}

/**
 * The allocator with its presets cut down to what this library takes, since a preset lists the settings of every
 * version. Of two names for one setting the first stays, and a preset that is left with nothing goes.
 */
export async function fitPresets(tunable: Tunable, library: string | undefined): Promise<Tunable> {
  const witness = new Witness(tunable, library);
  const presets: Preset[] = [];
  for (const preset of tunable.presets) {
    const taken = new Map<string, Setting>();
    for (const setting of settingsIn(preset.environment)) {
      const {
        state,
        mayBeDefault,
        heldAs = setting.name,
      } = tunable.variable.test(setting.variable)
        ? await judgeOwn(setting, await witness.report(variablesOf([setting])), witness)
        : UNPROVEN;
      if (state !== 'ignored' && !mayBeDefault && !taken.has(heldAs)) taken.set(heldAs, setting);
    }
    if (taken.size > 0) presets.push({ ...preset, environment: variablesOf([...taken.values()]) });
  }
  return { ...tunable, presets };
}

/** Adds those that were ignored in silence to what the allocator complained of itself. */
export function withIgnored(complaints: readonly string[], proofs: readonly SettingProof[]): string[] {
  const silent = complaints.length ? [] : proofs.filter(({ state }) => state === 'ignored');
  return [...complaints, ...silent.map(({ setting, why }) => `${printable(setting)}: ${why}`)];
}
