import type { Design } from '../src/plugins/design.ts';
import { dualalloc, dualallocGamble } from './dualalloc/plugin.ts';

export const designs: readonly Design[] = [dualalloc, dualallocGamble];
