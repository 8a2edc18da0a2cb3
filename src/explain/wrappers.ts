/** Tells the frames that only pass an allocation on from the one that wanted it. */
import { basename } from 'node:path';
import type { SiteFrame } from '../schema/explanation.ts';

const SYSTEM_LIBRARY = /^(libc|libc\+\+(abi)?|libstdc\+\+|libpthread|ld-linux[\w-]*)[.-]/;
const SYSTEM_SOURCE = /\/include\/c\+\+\/|^\/rustc\/|^\/rust\/deps\/|\/rustlib\/src\//;
const SYSTEM_NAME =
  /^<?(std|__gnu_cxx|core|alloc|hashbrown|__rustc)::|^<(\w+|\[\w+\]) as (core|alloc)::|^__r(ust|dl|g)_/;
const WRAPPER_NAME = /(m|c|re)alloc|memalign|aligned_alloc|(strn?|mem)dup|^allocate(heap)?$|^operator new/i;
const MOST_NAMELESS_WRAPPERS = 3;

/** Without parameters, template arguments or a return type. */
export function bareName(name: string): string {
  if (name.startsWith('<') || name.startsWith('operator new')) return name;
  let bare = name.replaceAll('(anonymous namespace)::', '');
  for (let before = ''; before !== bare; ) [before, bare] = [bare, bare.replace(/<[^<>]*>|\([^()]*\)/g, '')];
  return bare.replace(/ const\b/g, '').replace(/^.*(?<!operator) /, '');
}

const isAllocatorName = (name: string): boolean => WRAPPER_NAME.test(bareName(name).split('::').at(-1) ?? '');

function isWrapper({ function: name = '', path = '', library }: SiteFrame): boolean {
  if (SYSTEM_LIBRARY.test(basename(library)) || SYSTEM_SOURCE.test(path) || name === '_start') return true;
  return SYSTEM_NAME.test(bareName(name)) || isAllocatorName(name);
}

/**
 * Drops the wrappers at the inner end, with any nameless frames within them, and the start-up code at the outer end.
 * If that is all of them, it drops none.
 */
export function ownFrames(frames: readonly SiteFrame[]): SiteFrame[] {
  const firstNamed = frames.findIndex((frame) => frame.function && !isWrapper(frame));
  const inner = frames.slice(0, firstNamed < 0 ? undefined : firstNamed);
  const isAllocator = ({ function: name }: SiteFrame): boolean => Boolean(name && isAllocatorName(name));
  const rest = frames.slice(inner.slice(0, MOST_NAMELESS_WRAPPERS + 1).findLastIndex(isAllocator) + 1);
  const first = rest.findIndex((frame) => !isWrapper(frame));
  return first < 0 ? [...frames] : rest.slice(first, rest.findLastIndex((frame) => !isWrapper(frame)) + 1);
}
