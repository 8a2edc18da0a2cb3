import type { Design } from '../src/plugins/design.ts';
import { dualalloc, dualallocGamble } from './dualalloc/plugin.ts';
import { shareRd } from './share-rd/plugin.ts';
import { zialloc } from './zialloc/plugin.ts';

export const designs: readonly Design[] = [zialloc, shareRd, dualalloc, dualallocGamble];
