/** Tells the frames that only pass an allocation on from the one that wanted it. */
import { basename } from 'node:path';
import type { SiteFrame } from '../schema/explanation.ts';

const SYSTEM_LIBRARY = /^(libc|libc\+\+(abi)?|libstdc\+\+|libpthread|ld-linux[\w-]*)[.-]/;
const SYSTEM_SOURCE = /\/include\/c\+\+\/|^\/rustc\/|^\/rust\/deps\/|\/rustlib\/src\//;
const SYSTEM_NAME =
  /^<?(std|__gnu_cxx|core|alloc|hashbrown|__rustc)::|^<(\w+|\[\w+\]) as (core|alloc)::|^__r(ust|dl|g)_/;
const WRAPPER_NAME = /(m|c|re)alloc|memalign|aligned_alloc|(strn?|mem)dup|^_start$|^operator new/i;

/** Without parameters, template arguments or a return type. */
export function bareName(name: string): string {
  if (name.startsWith('<') || name.startsWith('operator new')) return name;
  let bare = name.replaceAll('(anonymous namespace)::', '');
  for (let before = ''; before !== bare; ) [before, bare] = [bare, bare.replace(/<[^<>]*>|\([^()]*\)/g, '')];
  return bare.replace(/ const\b/g, '').replace(/^.*(?<!operator) /, '');
}

function isWrapper({ function: name = '', path = '', library }: SiteFrame): boolean {
  if (SYSTEM_LIBRARY.test(basename(library)) || SYSTEM_SOURCE.test(path)) return true;
  const bare = bareName(name);
  return SYSTEM_NAME.test(bare) || WRAPPER_NAME.test(bare.split('::').at(-1) ?? '');
}

/** Drops the wrappers at the inner end, and the start-up code at the outer. If that is all of them, it drops none. */
export function ownFrames(frames: readonly SiteFrame[]): SiteFrame[] {
  const first = frames.findIndex((frame) => !isWrapper(frame));
  return first < 0
    ? [...frames]
    : frames.slice(first, frames.findLastIndex((frame) => !isWrapper(frame)) + 1);
}
