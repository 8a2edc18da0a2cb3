import { readFileSync, statSync } from 'node:fs';
import { causeOf, InputError } from '../support/errors.ts';
import { formatBytes, GiB } from '../support/units.ts';

/** What heapbench needs to know of a 64-bit little-endian ELF file. */
export interface Elf {
  readonly type: 'object' | 'executable' | 'shared' | 'other';
  /** Whether it is for this machine's processor. */
  readonly native: boolean;
  /** The dynamic linker that it names. A program without one is static. */
  readonly interpreter: string | undefined;
  readonly usesThreadLocals: boolean;
  /** Functions that other files can call: from the dynamic symbols, or an object's global ones. */
  readonly functions: ReadonlySet<string>;
  /** Those functions and its variables. Another file may define a weak one again. */
  readonly definitions: ReadonlyMap<string, 'strong' | 'weak'>;
  /** Static ones count too. */
  readonly largestVariableBytes: number;
  readonly hasConstructors: boolean;
  /** How much address space it takes once loaded, its variables included. */
  readonly imageBytes: number;
  /** Symbols that it takes from other files. */
  readonly imports: ReadonlySet<string>;
}

const MAX_BYTES = GiB;
const MACHINES: Readonly<Record<string, number>> = {
  x64: 62,
  arm64: 183,
  ppc64: 21,
  riscv64: 243,
  loong64: 258,
};
const TYPES = ['other', 'object', 'executable', 'shared'] as const;
const SECTION = { symbols: 2, dynamicSymbols: 11, constructors: 14 };
const SEGMENT_INTERPRETER = 3;
const SECTION_FLAG_TLS = 0x400;
const SYMBOL_BYTES = 24;
const SYMBOL = { variable: 1, global: 1, commonSection: 0xfff2 };
/** No type (assembly), function, indirect function. */
const CALLABLE_SYMBOL_TYPES = [0, 2, 10];

function parse(file: Buffer): Elf {
  const u64 = (offset: number): number => Number(file.readBigUInt64LE(offset));
  const table = (start: number, entryBytes: number, count: number): number[] =>
    Array.from({ length: count }, (_, index) => start + index * entryBytes);
  const type = TYPES[file.readUInt16LE(16)] ?? 'other';
  const segments = table(u64(32), file.readUInt16LE(54), file.readUInt16LE(56));
  const sections = table(u64(40), file.readUInt16LE(58), file.readUInt16LE(60));
  const textAt = (start: number): string => file.toString('latin1', start, file.indexOf(0, start));
  const interpreter = segments.find((segment) => file.readUInt32LE(segment) === SEGMENT_INTERPRETER);
  const wanted = type === 'object' ? SECTION.symbols : SECTION.dynamicSymbols;
  const symbols = sections.find((section) => file.readUInt32LE(section + 4) === wanted);

  const functions = new Set<string>();
  const imports = new Set<string>();
  const definitions = new Map<string, 'strong' | 'weak'>();
  let largestVariableBytes = 0;
  if (symbols !== undefined) {
    const names = u64((sections[file.readUInt32LE(symbols + 40)] ?? file.length) + 24);
    const end = u64(symbols + 24) + u64(symbols + 32);
    for (let symbol = u64(symbols + 24); symbol < end; symbol += SYMBOL_BYTES) {
      const info = file.readUInt8(symbol + 4);
      if ((info & 0xf) === SYMBOL.variable)
        largestVariableBytes = Math.max(largestVariableBytes, u64(symbol + 16));
      if (info >> 4 === 0) continue;
      const name = textAt(names + file.readUInt32LE(symbol));
      const section = file.readUInt16LE(symbol + 6);
      if (section === 0) {
        imports.add(name);
        continue;
      }
      definitions.set(
        name,
        info >> 4 === SYMBOL.global && section !== SYMBOL.commonSection ? 'strong' : 'weak',
      );
      if (CALLABLE_SYMBOL_TYPES.includes(info & 0xf)) functions.add(name);
    }
  }
  return {
    type,
    native: file.readUInt16LE(18) === MACHINES[process.arch],
    interpreter: interpreter === undefined ? undefined : textAt(u64(interpreter + 8)),
    usesThreadLocals: sections.some((section) => file.readUInt32LE(section + 8) & SECTION_FLAG_TLS),
    hasConstructors: sections.some((section) => file.readUInt32LE(section + 4) === SECTION.constructors),
    imageBytes: Math.max(0, ...segments.map((segment) => u64(segment + 16) + u64(segment + 40))),
    functions,
    definitions,
    largestVariableBytes,
    imports,
  };
}

/** Gives nothing for a file that isn't ELF at all, such as a script. */
export function readElf(path: string): Elf | undefined {
  try {
    const stats = statSync(path);
    if (!stats.isFile()) throw new Error('it is not a regular file');
    if (stats.size > MAX_BYTES) throw new Error(`it is over the limit of ${formatBytes(MAX_BYTES)}`);
    const file = readFileSync(path);
    if (file.toString('latin1', 0, 4) !== '\x7fELF') return undefined;
    if (file[4] !== 2 || file[5] !== 1) throw new Error('it is not a 64-bit little-endian binary');
    return parse(file);
  } catch (error) {
    const cause = error instanceof RangeError ? 'it is damaged or cut short' : causeOf(error);
    throw new InputError(`cannot read ${path}: ${cause}`);
  }
}
