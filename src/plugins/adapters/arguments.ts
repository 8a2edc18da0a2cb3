/** What to pass for each parameter of an allocator's functions, going by its type and its name. */
import type { Declared, Parameter } from './declarations.ts';

/** The structure or object that its functions take first, and how many stars the adapter's variable for it has. */
export interface Handle {
  readonly base: string;
  readonly depth: number;
}

/** The adapter's own parameters, and `heap` for the handle. */
export type Role = 'heap' | 'memory' | 'end' | 'bytes' | 'block' | 'size' | 'old_size' | 'alignment';
export type Purpose = 'start' | 'allocate' | 'release' | 'resize';

export interface Call {
  readonly callee: Declared;
  readonly args: readonly string[];
  readonly roles: ReadonlyMap<Role, Parameter>;
  readonly questions: readonly string[];
}

/** The adapter's variable for the handle. The allocator may well have a `heap` of its own. */
export const HANDLE_NAME = 'adapter_heap';

const INTEGER =
  /^(std::)?((un)?signed|short|int|long|\s|u?int(ptr|\d+)_t|s?size_t|ptrdiff_t|[ui](16|32|64|size)|\w*size_t(ype)?|u?long|uint)+$/i;
const RAW = /^(std::)?(void|(unsigned )?char|byte|u?int8_t|u8|uint(32|64)_t)$/;
/** In a start-up function, these are not the size of the whole heap. */
const OTHER_SIZE = /block|chunk|obj|elem|item|page|count|num|order|min|max|thresh|flag|slab|unit|cell|slot/i;
const PLACE = /^(file|filename|func|function|name|tag|label)/i;

export const isInteger = ({ base, depth }: Pick<Parameter, 'base' | 'depth'>): boolean =>
  depth === 0 && INTEGER.test(base);

export const isAddress = ({ base, depth }: Pick<Parameter, 'base' | 'depth'>): boolean =>
  depth === 1
    ? RAW.test(base) || /^(T|value_type)$/.test(base)
    : depth === 0 && /^(pointer|ptr_t|void_?ptr)$/i.test(base);

function roleOf(
  parameter: Parameter,
  purpose: Purpose,
  taken: ReadonlyMap<Role, Parameter>,
  rest: number,
): Role | undefined {
  const { name } = parameter;
  const first = (...roles: Role[]): Role | undefined => roles.find((role) => !taken.has(role));
  if (!isAddress(parameter) && !isInteger(parameter)) return undefined;
  if (isInteger(parameter) && /align/i.test(name)) return first('alignment');
  if (isAddress(parameter) && PLACE.test(name)) return undefined;
  if (purpose === 'start') {
    if (isAddress(parameter) || /^(addr|address|start|base|end)$|_(addr|start|end)$/i.test(name))
      return first('memory', 'end');
    const isWhole = /total|heap|pool|arena|region|max_?(size|bytes)/i.test(name) && !/count|num/i.test(name);
    return OTHER_SIZE.test(name) && !isWhole ? undefined : first('bytes');
  }
  if (isAddress(parameter)) return purpose === 'allocate' ? undefined : first('block');
  if (/flag|line/i.test(name)) return undefined;
  const isOld = /old|prev|orig/i.test(name) || (name === '' && rest > 0);
  return purpose === 'resize' && isOld ? first('old_size') : first('size');
}

const ofHandle = ({ depth }: Parameter, handle: Handle): string =>
  (depth === handle.depth ? '' : depth > handle.depth ? '&' : '*') + HANDLE_NAME;

function expressionFor(role: Role, parameter: Parameter, purpose: Purpose): string {
  const value =
    {
      memory: 'memory',
      end: '((char *)memory + bytes)',
      alignment: purpose === 'start' ? '16' : 'alignment',
    }[role as string] ?? role;
  if (role !== 'memory' && role !== 'end' && role !== 'block') return value;
  const { base, depth } = parameter;
  if (isInteger(parameter)) return `(uintptr_t)${value}`;
  return base === 'void' ? value : `(${depth === 1 && RAW.test(base) ? base : 'unsigned char'} *)${value}`;
}

/** What needs no thought, such as a name for its logs. */
function obviousValue({ base, depth, name }: Parameter): string | undefined {
  if (base === 'char' && depth === 1 && PLACE.test(name)) return '"heapbench"';
  if (/memory_resource$/.test(base) && depth === 1) return 'std::pmr::new_delete_resource()';
  return /^line/i.test(name) ? '0' : undefined;
}

export function callOf(callee: Declared, purpose: Purpose, handle?: Handle): Call {
  const roles = new Map<Role, Parameter>();
  const questions: string[] = [];
  const { parameters } = callee;
  const values = parameters.map((parameter, index) => {
    if (handle && parameter.base === handle.base && !roles.has('heap')) {
      roles.set('heap', parameter);
      return ofHandle(parameter, handle);
    }
    const role = roleOf(parameter, purpose, roles, parameters.length - 1 - index);
    if (!role) return parameter.hasDefault ? undefined : (obviousValue(parameter) ?? null);
    roles.set(role, parameter);
    return expressionFor(role, parameter, purpose);
  });
  // Nothing can be passed after one that is left to its default.
  const end = values.includes(undefined) ? values.indexOf(undefined) : values.length;
  for (const [role, parameter] of roles) if (parameters.indexOf(parameter) >= end) roles.delete(role);
  const args = values.slice(0, end).map((value, index) => {
    const { name, base, depth } = parameters[index] as Parameter;
    if (value) return value;
    questions.push(`What does ${callee.name} need for \`${`${base} ${'*'.repeat(depth)}${name}`.trim()}\`?`);
    return '0';
  });
  return { callee, args, roles, questions };
}

export const textOf = ({ callee, args }: Call): string => `${callee.name}(${args.join(', ')})`;
