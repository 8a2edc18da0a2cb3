import type { Suite } from '../../src/cases/case.ts';
import { alignmentCases } from './alignment.ts';
import { basicCases } from './basics.ts';
import { callocCases } from './calloc.ts';
import { claimCases } from './claims.ts';
import { growthCases } from './growth.ts';
import { hostileCases } from './hostile.ts';
import { optionalCases } from './optional.ts';
import { processCases } from './process.ts';
import { reallocCases } from './realloc.ts';
import { reuseCases } from './reuse.ts';
import { sizeCases } from './sizes.ts';
import { threadCases } from './threads.ts';

export const correctness: Suite = {
  name: 'correctness',
  summary: 'What C17 and POSIX require, and what the allocator claims',
  cases: () => [
    ...basicCases,
    ...sizeCases,
    ...hostileCases,
    ...alignmentCases,
    ...callocCases,
    ...reallocCases,
    ...reuseCases,
    ...threadCases,
    ...processCases,
    ...growthCases,
    ...optionalCases,
    ...claimCases,
  ],
};
