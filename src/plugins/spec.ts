import { existsSync } from 'node:fs';
import { basename, resolve } from 'node:path';
import { InputError } from '../support/errors.ts';

/** `[name=]target[:option[=value],...]` */
export interface Spec {
  readonly text: string;
  /** The name given before `=`. */
  readonly alias?: string;
  /** A known name, or a path. */
  readonly target: string;
  readonly options: ReadonlyMap<string, string | undefined>;
}

const MAX_NAME_LENGTH = 60;
const OPTIONS = /^(.+):([\w-]+(?:=[^,:]*)?(?:,[\w-]+(?:=[^,:]*)?)*)$/s;

/** A file's own name may hold `=` or `:`, so what exists on disk wins. */
function splitOptions(text: string): Pick<Spec, 'target' | 'options'> {
  const [, target = text, list] = (!existsSync(text) && OPTIONS.exec(text)) || [];
  const entries = (list?.split(',') ?? []).map((option): [string, string | undefined] => {
    const [, key = option, value] = /^(.*?)=(.*)$/s.exec(option) ?? [];
    return [key, value];
  });
  return { target, options: new Map(entries) };
}

export function parseSpec(text: string): Spec {
  const whole = splitOptions(text);
  const [, alias, rest = ''] = (!existsSync(whole.target) && /^([^=/:]+)=(.*)$/s.exec(text)) || [];
  const spec = alias === undefined ? { text, ...whole } : { text, alias, ...splitOptions(rest) };
  if (spec.target.trim() === '')
    throw new InputError(`the allocator "${text}" names nothing: give a name or a path`);
  if (alias !== undefined && (alias.length > MAX_NAME_LENGTH || /\p{Cc}/u.test(alias))) {
    throw new InputError(`an allocator's name is at most ${MAX_NAME_LENGTH} printable characters`);
  }
  return spec;
}

/** `./my_malloc.c` is `my_malloc`, `libfoo.so.2` is `foo`, and options show, so that two settings can share a run. */
export function defaultName(spec: Spec, isPath: boolean): string {
  const file = basename(resolve(spec.target));
  const stem = file.replace(/^lib(.+?)\.so(\.\d+)*$/, '$1').replace(/(?<=.)\.(so(\.\d+)*|[a-z+]{1,3})$/, '');
  const options = [...spec.options].map(([key, value]) => (value === undefined ? key : `${key}=${value}`));
  return `${isPath ? stem : spec.target}${options.length ? `:${options.join(',')}` : ''}`.replace(
    /\p{Cc}/gu,
    ' ',
  );
}
