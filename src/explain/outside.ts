/** The memory that is not the heap's, by kind of mapping. */
import { basename } from 'node:path';
import type { Outside } from '../schema/explanation.ts';
import { KiB } from '../support/units.ts';
import type { Region } from './regions.ts';

/** Runtimes with heaps of their own, by a file that they map. */
const RUNTIMES = [
  [/^libjvm\.so/, 'the JVM'],
  [/^(lib)?(python|pypy)\d/, 'Python'],
  [/^(node|nodejs|deno|libnode\.so.*)$/, 'V8'],
  [/^(lib)?ruby/, 'Ruby'],
  [/^(lib)?php/, 'PHP'],
  [/^libcoreclr\.so/, '.NET'],
  [/^beam(\.smp)?$/, 'Erlang'],
  [/^(lib)?luajit/, 'LuaJIT'],
  [/^libgc\.so/, "Boehm's collector"],
] as const;
/** Go's runtime asks for its heap at this address, up to 1.25. */
const GO_HEAP = [0xc0_0000_0000, 0x40_0000_0000];
const MOST_GUARD_BYTES = 64 * KiB;

function runtimeOf(regions: readonly Region[]): string | undefined {
  const files = regions.map(({ name }) => basename(name));
  const [, known] = RUNTIMES.find(([pattern]) => files.some((file) => pattern.test(file))) ?? [];
  return known ?? (regions.some(({ start }) => GO_HEAP.includes(start)) ? 'Go' : undefined);
}

function kindOf(region: Region, below: Region | undefined, isHeap: boolean): Outside['kind'] {
  const { name, permissions, isFile, start } = region;
  if (permissions.endsWith('s') && /^\/(dev\/(zero|shm)|SYSV|memfd:)/.test(name)) return 'shared';
  if (isFile) return 'files';
  const adjoins = below?.end === start && !isHeap && !name;
  const isGuarded = adjoins && below.permissions === '---p' && below.end - below.start <= MOST_GUARD_BYTES;
  if (name === '[stack]' || isGuarded) return 'stacks';
  if (name === '[vdso]' || name === '[vvar]') return 'code';
  return 'anonymous';
}

/**
 * Sums it over a family of processes. Pages that they share count once. A library counts in full, as it does in RSS,
 * so that the total does not depend on which other programs have it mapped.
 */
export class OutsideTally {
  private readonly pieces = new Map<string, Outside>();

  addProcess(regions: readonly Region[], heapBytesIn: ReadonlyMap<Region, number>): void {
    const runtime = runtimeOf(regions);
    const libraries = new Set(
      regions.flatMap(({ name, permissions }) => (permissions[2] === 'x' ? name : [])),
    );
    for (const [index, region] of regions.entries()) {
      const { name, rssBytes, pssBytes, anonymousBytes, fileOffset } = region;
      const heapBytes = heapBytesIn.get(region) ?? 0;
      const kind = kindOf(region, regions[index - 1], heapBytes > 0);
      if (kind !== 'files') {
        this.add(kind, kind === 'anonymous' ? runtime : undefined, pssBytes - heapBytes);
        continue;
      }
      const isLibrary = libraries.has(name);
      this.add(isLibrary ? 'data' : 'files', basename(name), Math.min(anonymousBytes, pssBytes) - heapBytes);
      const key = `${name} ${fileOffset}`;
      const bytes = Math.max(rssBytes - anonymousBytes, this.pieces.get(key)?.bytes ?? 0);
      this.pieces.set(key, { kind: isLibrary ? 'code' : 'files', name: basename(name), bytes });
    }
  }

  add(kind: Outside['kind'], name: string | undefined, bytes: number): void {
    const key = `${kind} ${name}`;
    this.pieces.set(key, { kind, name, bytes: Math.max(0, bytes) + (this.pieces.get(key)?.bytes ?? 0) });
  }

  /** One for each kind, named after its largest piece. The largest comes first. */
  byKind(): Outside[] {
    const kinds = new Map<Outside['kind'], Outside>();
    for (const piece of [...this.pieces.values()].sort((a, b) => b.bytes - a.bytes)) {
      const sum = kinds.get(piece.kind) ?? { ...piece, bytes: 0 };
      kinds.set(piece.kind, { ...sum, bytes: sum.bytes + Math.round(piece.bytes) });
    }
    return [...kinds.values()].filter(({ bytes }) => bytes > 0).sort((a, b) => b.bytes - a.bytes);
  }
}
