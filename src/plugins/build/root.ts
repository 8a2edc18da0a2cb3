/** Which file is the allocator, where several could be. */
import { basename, dirname, parse, sep } from 'node:path';
import { shellCommand } from '../../support/text.ts';
import { TABLE_FUNCTIONS } from '../hosting/names.ts';
import type { SourceSet } from '../sources/source-set.ts';
import { seemsSpare } from './clues.ts';
import { SeveralAllocators } from './refusals.ts';

/** The file that a convention has its allocator in, and a function that shows it to be that file. */
const CONVENTIONAL = [
  ['mm.c', 'mm_init'],
  ['explicit.c', 'myinit'],
  ['implicit.c', 'myinit'],
  ['heap_4.c', 'pvPortMalloc'],
] as const;
const MOST_LISTED = 6;

export const depthOf = (path: string): number => path.split(sep).length;

/** Those with the least of each score in turn. */
export function leastBy<T>(items: readonly T[], ...scores: ((item: T) => number | boolean)[]): readonly T[] {
  return scores.reduce((left, score) => {
    const least = Math.min(...left.map((item) => Number(score(item))));
    return left.filter((item) => Number(score(item)) === least);
  }, items);
}

/** Refuses if none stands out. */
export function chooseRoot(rivals: readonly string[], set: SourceSet): string {
  const isUsual = (path: string): boolean =>
    ['malloc', 'ft_malloc', 'mm', basename(dirname(path)), basename(set.folder)].includes(parse(path).name);
  const best = leastBy(
    rivals,
    (path) => seemsSpare(path, set.folder),
    (path) => !isUsual(path),
    depthOf,
  );
  if (best.length === 1) return best[0] as string;
  const specs = best.slice(0, MOST_LISTED).flatMap((path) => ['-a', set.specFor(path)]);
  throw new SeveralAllocators(
    `${set.what} holds ${best.length} allocators. Choose one, or compare them:\n  ${shellCommand(['heapbench', 'run', ...specs])}`,
  );
}

/** Spares compiling a handout's driver, or a whole kernel. A table that the user wrote around the file comes first. */
export function conventionalRoot(set: SourceSet): { root: string; rivals: string[] } | undefined {
  const definers = (name: string): string[] =>
    set.sources.filter((path) => set.seemsToDefine(path).has(name));
  if (TABLE_FUNCTIONS.some((name) => definers(name).length > 0)) return undefined;
  for (const [file, sign] of CONVENTIONAL) {
    const rivals = definers(sign);
    const named = rivals.filter((path) => basename(path) === file);
    // A project may carry FreeRTOS along with an allocator of its own.
    const isCarried =
      sign === 'pvPortMalloc' &&
      set.sources.some((path) => [...set.seemsToDefine(path)].some((name) => name.endsWith('malloc')));
    if (named.length > 0 && !isCarried) return { root: chooseRoot(named, set), rivals };
  }
  return undefined;
}
