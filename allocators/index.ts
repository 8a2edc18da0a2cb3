import type { Design } from '../src/plugins/design.ts';

export const designs: readonly Design[] = [];
