/** Writes the C that gives an allocator its surroundings, and presents its functions with C's own signatures. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { CType } from '../../native/signatures.ts';
import type { Glued, Hooks } from '../../runner/plugin.ts';
import type { FunctionName, Symbols } from '../../schema/functions.ts';
import { packageRoot } from '../../support/paths.ts';
import { type Callee, type Calls, type HostedCall, SHAPES, type Shape } from './calls.ts';
import type { Argument, StartUpStep } from './start-up.ts';

export const HOSTING_FOLDER = join(packageRoot, 'src/plugins/hosting');

/** What an allocator finds around it. */
export interface Surroundings {
  /** Files of `c/`, and the macros that they need. */
  readonly parts: readonly string[];
  readonly macros?: Readonly<Record<string, string | number>>;
  /** Statements that come before its own start-up. */
  readonly setUp?: readonly string[];
  /** Statements that empty its heap, where its own start-up may then be run again. */
  readonly emptying?: readonly string[];
  /** An expression for the heap's extent, which may use the `lowest` and `highest` addresses that blocks have had. */
  readonly extent?: string;
  /** The functions of C's that the parts define, in place of its own. */
  readonly provides?: Symbols;
  /** Its pointers have 32 bits. */
  readonly isNarrow?: boolean;
}

export interface Hosted {
  readonly calls: Calls;
  readonly startUp: readonly StartUpStep[];
  readonly checker?: StartUpStep;
  readonly surroundings: Surroundings;
}

const OURS = 'heapbench_';
const STANDARD_TYPES = { pointer: 'void *', integer: 'size_t', bool: 'bool', void: 'void', other: 'void' };
const ARGUMENTS: Readonly<Record<Argument, string>> = {
  handle: 'host_handle',
  memory: 'host_memory',
  size: 'HOST_HEAP_BYTES',
  end: 'host_memory + HOST_HEAP_BYTES',
  zero: '0',
};

function typeInC({ kind, bytes, signed }: CType): string {
  if (kind === 'bool') return 'uint8_t';
  return kind === 'integer' ? `${signed ? '' : 'u'}int${8 * bytes}_t` : STANDARD_TYPES[kind];
}

export const largestOf = ({ bytes, signed }: CType): bigint =>
  2n ** BigInt(8 * bytes - (signed ? 1 : 0)) - 1n;

class Writer {
  readonly lines: string[] = [];
  readonly symbols: Partial<Record<FunctionName, string>> = {};
  private readonly isNarrow: boolean;
  private readonly aliases = new Map<string, string>();

  constructor(isNarrow: boolean) {
    this.isNarrow = isNarrow;
  }

  /** Declares it under a name of ours, whatever its symbol, and gives the expression that calls it. */
  call({ symbol, signature }: Callee, args: readonly string[]): string {
    const result = signature ? typeInC(signature.result) : 'void';
    const alias = this.aliases.get(symbol) ?? `hosted_${this.aliases.size}`;
    const parameters = signature?.parameters.map(typeInC).join(', ') || 'void';
    if (!this.aliases.has(symbol)) this.lines.push(`${result} ${alias}(${parameters}) __asm__("${symbol}");`);
    this.aliases.set(symbol, alias);
    if (!this.isNarrow) return `${alias}(${args.join(', ')})`;
    const [first = '0', second = '0'] = args;
    return `(${result})host_call(${alias}, (uintptr_t)${first}, (uintptr_t)${second})`;
  }

  step(step: StartUpStep): string {
    return this.call(
      step,
      step.args.map((argument) => ARGUMENTS[argument]),
    );
  }

  define(head: string, body: readonly string[]): void {
    this.lines.push(`${head} {`, ...body.map((line) => `    ${line}`), '}', '');
  }

  provide(role: FunctionName, result: string, parameters: readonly string[], body: readonly string[]): void {
    this.symbols[role] = OURS + role;
    this.define(`${result} ${OURS}${role}(${parameters.join(', ') || 'void'})`, body);
  }
}

/** A function that already has C's signature is called directly, at no cost. */
function writeCall(writer: Writer, role: FunctionName, call: HostedCall, isNarrow: boolean): void {
  const { result, parameters } = SHAPES[role] as Shape;
  const own = call.signature?.parameters.slice(Number(call.takesHandle)) ?? [];
  const isShort = (type?: CType): boolean => type?.kind === 'integer' && type.bytes < 8;
  if (
    !isNarrow &&
    !call.takesHandle &&
    !own.some(isShort) &&
    !(role === 'usable_size' && isShort(call.signature?.result))
  ) {
    writer.symbols[role] = call.symbol;
    return;
  }
  const names = parameters.map((_, index) => `argument_${index}`);
  // No C caller could have asked for more than its parameter holds, so cutting the size short would be our bug.
  const refusal = role === 'posix_memalign' ? 'return ENOMEM;' : 'return errno = ENOMEM, NULL;';
  const guards = own.flatMap((type, index) =>
    isShort(type) && result !== 'void' ? `if (${names[index]} > ${largestOf(type)}u) ${refusal}` : [],
  );
  const made = writer.call(call, call.takesHandle ? [ARGUMENTS.handle, ...names] : names);
  writer.provide(
    role,
    role === 'posix_memalign' ? 'int' : STANDARD_TYPES[result],
    parameters.map((kind, index) => `${STANDARD_TYPES[kind]} ${names[index]}`),
    [...guards, `${result === 'void' ? '' : 'return '}${made};`],
  );
}

function writeForwarder(writer: Writer, role: FunctionName, target: string): void {
  const { result, parameters } = SHAPES[role] as Shape;
  const names = parameters.map((_, index) => `argument_${index}`);
  writer.provide(
    role,
    STANDARD_TYPES[result],
    parameters.map((kind, index) => `${STANDARD_TYPES[kind]} ${names[index]}`),
    [`${result === 'void' ? '' : 'return '}${target}(${names.join(', ')});`],
  );
}

function startStatement(writer: Writer, step: StartUpStep): string {
  const call = writer.step(step);
  const { kind, signed } = step.signature?.result ?? {};
  if (step.makesHandle) return `if (!(host_handle = ${call})) return -1;`;
  if (kind === 'bool') return `if (!${call}) return -1;`;
  // Some return 0 for success and some 1, but none a negative number.
  return signed ? `if (${call} < 0) return -1;` : `${call};`;
}

/** Gives what start-up must do for it. */
function writeChecker(writer: Writer, checker: StartUpStep): string[] {
  const call = writer.step(checker);
  const kind = checker.signature?.result.kind;
  if (kind !== 'integer') {
    writer.provide(
      'validate_heap',
      'bool',
      [],
      kind === 'bool' ? [`return ${call};`] : [`${call};`, 'return true;'],
    );
    return [];
  }
  // Whether 0 means sound differs from one author to the next, so a new heap's answer is taken for the good one.
  writer.lines.push('static bool host_sound_is_zero;');
  writer.provide('validate_heap', 'bool', [], [`return (${call} == 0) == host_sound_is_zero;`]);
  return [`host_sound_is_zero = ${call} == 0;`];
}

export function adapterOf({ calls, startUp, checker, surroundings }: Hosted): Glued & { hooks: Hooks } {
  const { parts, macros = {}, setUp = [], emptying, extent, provides = {}, isNarrow = false } = surroundings;
  const writer = new Writer(isNarrow);
  writer.lines.push(
    ...['errno', 'stdbool', 'stddef', 'stdint', 'unistd'].map((header) => `#include <${header}.h>`),
    ...Object.entries(macros).map(([name, value]) => `#define ${name} ${value}`),
    ...parts.map((part) => readFileSync(join(HOSTING_FOLDER, 'c', `${part}.h`), 'utf8')),
  );
  const structure = startUp.find(({ args }) => args[0] === 'handle')?.signature?.parameters[0]?.pointee;
  if (structure) writer.lines.push(`static _Alignas(64) char host_structure[${structure.bytes}];`);
  if (calls.handle) writer.lines.push(`static void *host_handle${structure ? ' = host_structure' : ''};`);
  for (const [role, call] of calls.byRole) writeCall(writer, role, call, isNarrow);
  for (const [role, target] of Object.entries(provides)) writeForwarder(writer, role as FunctionName, target);

  const starting = startUp.map((step) => startStatement(writer, step));
  const all = [...setUp, ...starting, ...(checker ? writeChecker(writer, checker) : [])];
  if (all.length > 0) writer.provide('init', 'int', [], [...all, 'return 0;']);
  const hooks = {
    extent: extent && `${OURS}extent`,
    reset: emptying && `${OURS}reset`,
    fullFlag: parts.includes('memlib') ? `${OURS}full_flag` : undefined,
    layoutCalls: parts.includes('layouts') ? `${OURS}layout_calls` : undefined,
  };
  if (emptying) writer.define(`int ${hooks.reset}(void)`, [...emptying, ...starting, 'return 0;']);
  if (extent) writer.define(`size_t ${hooks.extent}(char *lowest, char *highest)`, [`return ${extent};`]);
  const isNeeded =
    parts.length > 0 || Object.values(writer.symbols).some((symbol) => symbol.startsWith(OURS));
  return { symbols: writer.symbols, source: writer.lines.join('\n'), isNeeded, hooks };
}
