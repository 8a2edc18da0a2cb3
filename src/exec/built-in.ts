/** An allocator that is linked into a program's own file. No preload replaces it, but it reads its settings. */
import { readFileSync } from 'node:fs';

export interface BuiltIn {
  /** As the catalogue of settings has it. */
  readonly name: string;
  /** Of its variables, such as the `_RJEM_` of Rust's jemalloc. */
  readonly prefix: string;
}

/** Texts that outlast `strip`. A static program has glibc's tunables whatever its malloc, so that comes last. */
const MARKS = {
  jemalloc: '<jemalloc>: ',
  mimalloc: 'mimalloc: ',
  tcmalloc: 'TCMALLOC_RELEASE_RATE',
  scudo: 'Scudo ERROR',
  glibc: 'glibc.malloc.arena_max',
};
const LONGEST_PREFIX = 32;

/** Empty if it can't be read. */
export function contentOf(program: string): Buffer {
  try {
    return readFileSync(program);
  } catch {
    return Buffer.alloc(0);
  }
}

function jemallocPrefix(content: Buffer): string {
  const end = content.indexOf('MALLOC_CONF\0');
  const before = content.toString('latin1', Math.max(0, end - LONGEST_PREFIX), Math.max(0, end));
  return /[A-Z_]*_$/.exec(before)?.[0] ?? '';
}

export function builtInOf(program: string): BuiltIn | undefined {
  const content = contentOf(program);
  const [name] = Object.entries(MARKS).find(([, mark]) => content.includes(mark)) ?? [];
  return name ? { name, prefix: name === 'jemalloc' ? jemallocPrefix(content) : '' } : undefined;
}
