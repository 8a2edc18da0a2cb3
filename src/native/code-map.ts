/** A library's machine code, as the search needs to know it: where its blocks start, and where it touches memory. */
import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { runTool } from '../support/processes.ts';
import { formatBytes, KiB, MiB } from '../support/units.ts';
import { cached } from './cache.ts';
import { findCompiler } from './compiler.ts';
import { type Instruction, readListing } from './listing.ts';

/** Instructions that run one after another, once the first has. */
export interface CodeBlock {
  readonly address: number;
  /** Where it calls, or touches memory that another thread could. */
  readonly sites: number[];
  /** Those of them that are a compare-and-swap. */
  swaps?: number[];
  /** It has an atomic instruction. */
  isAtomic?: boolean;
  /** What it compares with. */
  readonly constants: number[];
}

export interface CodeFunction {
  /** A stripped library names only what it exports. */
  readonly name?: string;
  readonly address: number;
  readonly blocks: CodeBlock[];
  /** The addresses of those that it calls or jumps to directly. */
  readonly callees: number[];
}

export type CodeMap = readonly CodeFunction[];

export class NoCodeMap extends Error {}

const MAX_LIBRARY_BYTES = 128 * MiB;
/** heapbench's own C around a hosted allocator, and the C runtime's. */
const NOT_THE_ALLOCATORS =
  /^(host_|heapbench_|(de)?register_tm_clones|__do_global_dtors_aux|frame_dummy|call_weak_fn)/;
/** glibc's malloc is one file, whose private functions lie this near to its public ones. */
const AROUND_ENTRIES = { before: 32 * KiB, after: 4 * KiB };

function mapOf(instructions: readonly Instruction[]): CodeMap {
  const named = new Map(instructions.flatMap(({ label, address }) => (label ? [[label, address]] : [])));
  const targetOf = ({ target, importName }: Instruction) => (importName ? named.get(importName) : target);
  const called = new Set(instructions.filter(({ flow }) => flow === 'call').map(targetOf));
  const targets = new Set(instructions.map(targetOf));
  const functions: CodeFunction[] = [];
  let endsBlock = true;
  for (const instruction of instructions) {
    const { address, label, flow, isSite, isAtomic, isSwap, constant } = instruction;
    const isEntry = label !== undefined || called.has(address);
    if (isEntry) functions.push({ name: label, address, blocks: [], callees: [] });
    const owner = functions.at(-1);
    const isLeader: boolean = isEntry || targets.has(address) || (endsBlock && flow !== 'padding');
    if (isLeader) owner?.blocks.push({ address, sites: [], constants: [] });
    endsBlock = flow === 'branch' || (endsBlock && !isLeader);
    const block = owner?.blocks.at(-1);
    if (!owner || !block) continue;
    if (isSite) block.sites.push(address);
    if (isSwap) block.swaps = [...(block.swaps ?? []), address];
    if (isAtomic) block.isAtomic = true;
    if (constant !== undefined) block.constants.push(constant);
    const target = targetOf(instruction);
    if (target !== undefined) owner.callees.push(target);
  }
  const starts = new Set(functions.map(({ address }) => address));
  return functions
    .filter(({ name = '' }) => !NOT_THE_ALLOCATORS.test(name))
    .map((one) => ({ ...one, callees: [...new Set(one.callees)].filter((callee) => starts.has(callee)) }));
}

/** These functions, and all that they lead to. */
export function withCallees(code: CodeMap, roots: readonly CodeFunction[]): Set<CodeFunction> {
  const byAddress = new Map(code.map((one) => [one.address, one]));
  const found = new Set(roots);
  for (const { callees } of found)
    for (const callee of callees) found.add(byAddress.get(callee) ?? (roots[0] as CodeFunction));
  return found;
}

async function objdump(path: string, flags: readonly string[]): Promise<string> {
  // A cross compiler has one of its own.
  const named = await runTool([...(await findCompiler()).command, '-print-prog-name=objdump']);
  const { ok, stdout } = await runTool([named.stdout.trim() || 'objdump', ...flags, '--', path], {
    env: { ...process.env, LC_ALL: 'C' },
  });
  if (!ok) throw new NoCodeMap('objdump, from binutils, is missing or could not read it');
  return stdout;
}

const disassemble = async (path: string, ...flags: string[]): Promise<CodeMap> =>
  mapOf(readListing(await objdump(path, ['-d', '-w', '-C', '--no-show-raw-insn', ...flags])));

/** The part of a larger library that lies between these functions and the private ones that they call. */
async function partBehind(path: string, entries: readonly string[]): Promise<CodeMap> {
  const symbols = (await objdump(path, ['-T'])).matchAll(/^([0-9a-f]+) .*\.text\s.*\s(\S+)$/gm);
  const addresses = [...symbols].flatMap(([, address = '', name = '']) =>
    entries.includes(name) ? Number.parseInt(address, 16) : [],
  );
  const near = await disassemble(
    path,
    `--start-address=${Math.min(...addresses) - AROUND_ENTRIES.before}`,
    `--stop-address=${Math.max(...addresses) + AROUND_ENTRIES.after}`,
  );
  const own = near.filter(({ name, address }) => !name || addresses.includes(address));
  const roots = own.filter(({ address }) => addresses.includes(address));
  const lowest = Math.min(...[...withCallees(own, roots)].map(({ address }) => address));
  return own.filter(({ address }) => address >= lowest && address <= Math.max(...addresses));
}

/** Give `entries` for a library of which the allocator is only a part. Rejects with `NoCodeMap`. */
export async function readCodeMap(path: string, entries?: readonly string[]): Promise<CodeMap> {
  if (process.arch !== 'x64' && process.arch !== 'arm64') throw new NoCodeMap('that needs x86-64 or arm64');
  if (statSync(path).size > MAX_LIBRARY_BYTES)
    throw new NoCodeMap(`it is over ${formatBytes(MAX_LIBRARY_BYTES)}`);
  const folder = await cached('code-map-2', [readFileSync(path), ...(entries ?? [])], async (draft) => {
    const code = await (entries ? partBehind(path, entries) : disassemble(path));
    writeFileSync(join(draft, 'map.json'), JSON.stringify(code));
  });
  const code: CodeMap = JSON.parse(readFileSync(join(folder, 'map.json'), 'utf8'));
  if (code.length === 0 || (code.at(-1)?.address ?? 0) >= 2 ** 32)
    throw new NoCodeMap('objdump found no code in it');
  return code;
}
