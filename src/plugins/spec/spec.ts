import { existsSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { InputError } from '../../support/errors.ts';
import { NAMEABLE } from '../hosting/names.ts';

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
/** A value may hold C++'s `::`. */
const OPTION = String.raw`[\w-]+(?:=(?:[^,:]|::)*)?`;
const OPTIONS = new RegExp(`^(.*[^:]):(${OPTION}(?:,${OPTION})*)$`, 's');

export const parseOptions = (words: readonly string[]): Spec['options'] =>
  new Map(
    words.map((word) => {
      const [, key = word, value] = /^(.*?)=(.*)$/s.exec(word) ?? [];
      return [key, value];
    }),
  );

/** A file's own name may hold `=` or `:`, so what exists on disk wins. */
function splitOptions(text: string): Pick<Spec, 'target' | 'options'> {
  const [, target = text, list] = (!existsSync(text) && OPTIONS.exec(text)) || [];
  return { target, options: parseOptions(list?.split(',') ?? []) };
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

export const optionWordsOf = ({ options }: Spec, leftOut: readonly string[] = []): string[] =>
  [...options]
    .filter(([key]) => !leftOut.includes(key))
    .map(([key, value]) => (value === undefined ? key : `${key}=${value}`));

export const listOf = ({ options }: Spec, option: string): string[] =>
  options.get(option)?.split('+').filter(Boolean) ?? [];

/** The folders of `include`, as `move` places them. A folder's own name may hold `+`, so what exists on disk wins. */
export function includesOf({ options }: Spec, move = (path: string): string => path): string[] {
  const pieces = options.get('include')?.split('+') ?? [];
  const folders: string[] = [];
  while (pieces.length > 0) {
    const last = pieces.findLastIndex((_, index) => existsSync(move(pieces.slice(0, index + 1).join('+'))));
    folders.push(pieces.splice(0, Math.max(last, 0) + 1).join('+'));
  }
  return folders.filter(Boolean).map(move);
}

/** The SPEC with its paths, which are its target and its folders of headers, moved by `move`. */
export function movedSpec(spec: Spec, move: (path: string) => string): Spec {
  const includes = includesOf(spec, move).join('+');
  const options = new Map(
    [...spec.options].map(([key, value]) => [key, key === 'include' ? includes : value]),
  );
  const moved = { ...spec, target: move(spec.target), options };
  return { ...moved, text: [moved.target, optionWordsOf(moved).join(',')].filter(Boolean).join(':') };
}

/** They say how to build and call it, and not which setting it has. */
const UNNAMED_OPTIONS = ['include', 'build', 'init', 'check', ...NAMEABLE];
const SAYS_NOTHING = /^(src|srcs|sources?|lib|build|malloc)$/i;

/** `./my_malloc.c` is `my_malloc`, `libfoo.so.2` is `foo`, and `mine/src/malloc.c` is `mine`. */
function stemOf(path: string): string {
  const stem = basename(path)
    .replace(/^lib(.+?)\.so(\.\d+)*$/, '$1')
    .replace(/(?<=.)\.(so(\.\d+)*|[a-z+]{1,3})$/, '');
  if (!SAYS_NOTHING.test(stem)) return stem;
  // A project may well be called malloc, and the folder above it is then someone's home.
  const isProject = basename(path) === 'malloc' && existsSync(join(path, '.git'));
  return (!isProject && stemOf(dirname(path))) || stem;
}

/** Options show, so that two settings can share a run. */
export function defaultName(spec: Spec, isPath: boolean): string {
  const options = optionWordsOf(spec, UNNAMED_OPTIONS);
  const stem = isPath ? stemOf(resolve(spec.target)) : spec.target;
  return `${stem}${options.length ? `:${options.join(',')}` : ''}`.replace(/\p{Cc}/gu, ' ');
}
