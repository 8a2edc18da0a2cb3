/** Names places in code, with binutils. */
import { closeSync, openSync, readSync } from 'node:fs';
import { basename } from 'node:path';
import type { SiteFrame } from '../schema/explanation.ts';
import { runTool } from '../support/processes.ts';
import type { Place } from './stacks.ts';

const TOOL = { timeoutMs: 120_000 };
const ELF = { headBytes: 4096, segments: 32, segmentBytes: 54, segmentCount: 56, load: 1 };

/** The address at which the linker put the file's first byte. It is 0 unless the program is not position-independent. */
function linkedAddressOf(library: string): number {
  try {
    const head = Buffer.alloc(ELF.headBytes);
    const file = openSync(library, 'r');
    readSync(file, head);
    closeSync(file);
    for (let index = 0; index < head.readUInt16LE(ELF.segmentCount); index++) {
      const at = Number(head.readBigUInt64LE(ELF.segments)) + index * head.readUInt16LE(ELF.segmentBytes);
      if (head.readUInt32LE(at) === ELF.load)
        return Number(head.readBigUInt64LE(at + 16) - head.readBigUInt64LE(at + 8));
    }
  } catch {
    // It has been deleted, and will have no names.
  }
  return 0;
}

/** Without Rust's hash, a symbol's version, or the marks of the compiler's clones. */
const readable = (name: string): string =>
  name
    .replace(/ \[clone [^\]]*\]|\.(llvm|constprop|isra|part|cold|lto_priv)\b[.\w]*$|@.*$/g, '')
    .replace(/::h[0-9a-f]{16}$/, '')
    .replace(/(?<=\w)\[[0-9a-f]{6,16}\]/g, '');

type Source = Pick<SiteFrame, 'function' | 'file' | 'line' | 'path'>;

/** For each address, the functions that were inlined there and then the one that holds them. */
async function sourcesAt(library: string, addresses: readonly number[]): Promise<Source[][]> {
  const hex = addresses.map((address) => address.toString(16));
  const { stdout } = await runTool(['addr2line', '-afiC', '-e', library, ...hex], TOOL);
  return stdout
    .split(/^0x[0-9a-f]+\n/m)
    .slice(1)
    .map((answer) =>
      Array.from(
        answer.matchAll(/^(.+)\n(.+):([1-9]\d*)(?: \(.*\))?$/gm),
        ([, name = '', path = '', line]) => ({
          function: name === '??' ? undefined : readable(name),
          file: basename(path),
          line: Number(line),
          path,
        }),
      ),
    );
}

/** addr2line would give a stripped function the name of the nearest exported one, and so accuse that. */
async function functionsIn(library: string): Promise<{ start: number; end: number; name: string }[]> {
  const list = async (...flags: string[]): Promise<string> =>
    (await runTool(['nm', '-SC', '--defined-only', ...flags, library], TOOL)).stdout;
  const symbols = ((await list()) || (await list('-D'))).matchAll(/^(\w+) (\w+) [TtWwi] (.+)$/gm);
  return Array.from(symbols, ([, start = '', size = '', name = '']) => ({
    start: Number.parseInt(start, 16),
    end: Number.parseInt(start, 16) + Number.parseInt(size, 16),
    name,
  }));
}

async function framesIn(library: string, offsets: readonly number[]): Promise<Map<number, SiteFrame[]>> {
  const base = linkedAddressOf(library);
  const addresses = offsets.map((offset) => base + offset);
  const sources = await sourcesAt(library, addresses);
  const functions = addresses.every((_, index) => sources[index]?.length) ? [] : await functionsIn(library);
  return new Map(
    addresses.map((offset, index) => {
      const holder = sources[index]?.length
        ? undefined
        : functions.find(({ start, end }) => start <= offset && offset < end);
      const found = sources[index]?.length ? sources[index] : [{ function: holder && readable(holder.name) }];
      return [offset - base, found.map((source) => ({ ...source, library, offset }))];
    }),
  );
}

/** Gives the function that turns any of these places into its frames, innermost first. */
export async function nameAll(places: readonly Place[]): Promise<(place: Place) => SiteFrame[]> {
  const named = new Map<string, Map<number, SiteFrame[]>>();
  for (const library of new Set(places.map((place) => place.library))) {
    const offsets = new Set(places.flatMap((place) => (place.library === library ? place.offset : [])));
    named.set(library, await framesIn(library, [...offsets]));
  }
  return ({ library, offset }) => named.get(library)?.get(offset) ?? [];
}
