import type { Design } from '../src/plugins/design.ts';
import { boundaryTagSlab } from './boundary-tag-slab/plugin.ts';
import { dualalloc, dualallocGamble } from './dualalloc/plugin.ts';
import { glibcLikeBins } from './glibc-like-bins/plugin.ts';
import { segregatedTcache } from './segregated-tcache/plugin.ts';
import { shareRd } from './share-rd/plugin.ts';
import { zialloc } from './zialloc/plugin.ts';

export const designs: readonly Design[] = [
  zialloc,
  shareRd,
  dualalloc,
  dualallocGamble,
  boundaryTagSlab,
  glibcLikeBins,
  segregatedTcache,
];
