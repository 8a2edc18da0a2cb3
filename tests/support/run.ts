import { readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { makeFolder } from '../../src/support/files.ts';
import { heapbench, scratch } from './cli.ts';

/** A scratch folder that holds these files. */
export function folderWith(files) {
  const folder = scratch();
  for (const [name, content] of Object.entries(files)) {
    makeFolder(dirname(join(folder, name)));
    writeFileSync(join(folder, name), content);
  }
  return folder;
}

export const readJson = (path) => JSON.parse(readFileSync(path, 'utf8'));

/** `heapbench run`, with the report that it printed. */
export async function runForJson(args, options?) {
  const outcome = await heapbench(['run', ...args, '--json', '-'], options);
  if (outcome.stdout === '') throw new Error(`exit ${outcome.code}: ${outcome.stderr}`);
  return { ...outcome, report: JSON.parse(outcome.stdout) };
}

/** A bump allocator that never reuses memory, as C or C++, with `prefix` before its names. */
export const bumpAllocator = (prefix) => `#include <stddef.h>
static char arena[1 << 26] __attribute__((aligned(16)));
static size_t used;
void *${prefix}malloc(size_t size) {
  if (size > sizeof arena - used - 16) return NULL;
  void *block = arena + used;
  used += (size + 16) & ~(size_t)15;
  return block;
}
void ${prefix}free(void *block) { (void)block; }
`;

/** A trace of ten small blocks. */
export const TINY_TRACE = `0\n10\n20\n1\n${Array.from({ length: 10 }, (_, id) => `a ${id} ${24 + id}\nf ${id}\n`).join('')}`;
