/** Whether one of an allocator's own settings took effect. */
import type { SettingProof } from '../../schema/allocator.ts';
import { didYouMean } from '../../support/suggest.ts';
import { printable } from '../../support/text.ts';
import type { Tunable } from './catalogue.ts';
import type { State, Witness } from './state.ts';
import { type Setting, variablesOf } from './variables.ts';

export interface Judgement extends Omit<SettingProof, 'setting'> {
  /** What the allocator calls it, if that is known. */
  readonly heldAs?: string;
  /** It is unproven because it changes nothing, as a default doesn't. */
  readonly mayBeDefault?: boolean;
}

export const UNPROVEN: Judgement = { state: 'unproven' };
export const ignored = (why: string): Judgement => ({ state: 'ignored', why: printable(why) });

const TRUE = /^(t|true|y|yes|on|requested)$/i;
const FALSE = /^(f|false|n|no|off|not requested)$/i;

function numberIn(value: string): number {
  if (TRUE.test(value)) return 1;
  if (FALSE.test(value)) return 0;
  // glibc shows −1 as the largest unsigned number.
  return /^0xf{16}$/.test(value) ? -1 : Number(value);
}

/** A slip of a letter or two. A variable that is further from them all may be the program's own. */
export function mistyped(variable: string, { name, known }: Tunable): Judgement | undefined {
  const hint = known.includes(variable) ? '' : didYouMean(variable, known, 2);
  return hint ? ignored(`${name} does not read it.${hint}`) : undefined;
}

const agree = (value: string, held: string, { proof }: Tunable): boolean =>
  held === value || numberIn(held) === numberIn(value) || numberIn(held) === proof.rescale?.(value);

/** A value that changes nothing may be the default. Another value then does change something. */
function withOtherValue(setting: Setting): Setting {
  const number = numberIn(setting.value);
  return { ...setting, value: String(number ? Math.trunc(number / 2) : 1) };
}

function held(heldAs: string, { name, proof }: Tunable): Judgement {
  if (proof.retired?.test(heldAs)) return ignored(`${name} still reads it, but no longer acts on it.`);
  return proof.conditional?.test(heldAs) ? UNPROVEN : { state: 'proven', heldAs };
}

/** For a setting that the allocator has heard, but does not report. */
async function judgeByEffect(setting: Setting, heardAs: string, witness: Witness): Promise<Judgement> {
  const { tunable } = witness;
  const hasEffect = async (one: Setting) => (await witness.changes(variablesOf([one]))).size > 0;
  if (await hasEffect(setting)) return { state: 'proven', heldAs: heardAs };
  const mayAct = tunable.proof.conditional?.test(heardAs) || !(await witness.isReadable());
  if (mayAct) return UNPROVEN;
  if (await hasEffect(withOtherValue(setting))) return { ...UNPROVEN, mayBeDefault: true };
  return ignored(`this version of ${tunable.name} starts just the same with it as without it.`);
}

/** For a name that is not in the report: an older name moves the value of a newer one. */
async function judgeAlias(setting: Setting, report: State, witness: Witness): Promise<Judgement | undefined> {
  const { tunable } = witness;
  const [moved] = await witness.changes(variablesOf([setting]));
  if (moved) {
    const [name, value] = moved;
    return report.get(name) === value
      ? held(name, tunable)
      : ignored(`${tunable.name} uses ${report.get(name)} instead, from another setting of ${name}.`);
  }
  const [name] = (await witness.changes(variablesOf([withOtherValue(setting)]))).keys();
  if (name === undefined) return undefined;
  return agree(setting.value, report.get(name) ?? '', tunable) ? held(name, tunable) : UNPROVEN;
}

/** `report` is the allocator's under this setting and all its companions. */
export async function judgeOwn(setting: Setting, report: State, witness: Witness): Promise<Judgement> {
  const { tunable } = witness;
  const { nameOf = (same: string) => same, isPartial, isHearsay } = tunable.proof;
  const [complaint] = await witness.complaints(variablesOf([setting]));
  if (complaint) return ignored(complaint);
  const name = nameOf(setting.name);
  if (name === undefined || report.size === 0) return mistyped(setting.variable, tunable) ?? UNPROVEN;

  const value = report.get(name);
  if (value === undefined) {
    const asAlias = isHearsay ? undefined : await judgeAlias(setting, report, witness);
    if (asAlias || isPartial) return asAlias ?? UNPROVEN;
    return ignored(`${tunable.name} does not take it.${didYouMean(name, [...report.keys()], 3)}`);
  }
  if (agree(setting.value, value, tunable))
    return isHearsay ? judgeByEffect(setting, name, witness) : held(name, tunable);
  const number = numberIn(value);
  // A word, such as jemalloc's `narenas:default`, may stand for that number.
  if (
    isPartial &&
    !Number.isNaN(number) &&
    Number.isNaN(numberIn(setting.value)) &&
    /^\D+$/.test(setting.value)
  )
    return UNPROVEN;
  return ignored(`${tunable.name} uses ${Number.isNaN(number) ? value : number} instead.`);
}
