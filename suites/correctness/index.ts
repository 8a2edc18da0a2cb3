import type { Suite } from '../../src/cases/case.ts';
import { alignmentCases } from './alignment.ts';
import { basicCases } from './basics.ts';
import { callocCases } from './calloc.ts';
import { claimCases } from './claims.ts';
import { costCases } from './cost.ts';
import { growthCases } from './growth.ts';
import { hostileCases } from './hostile.ts';
import { leakCases } from './leaks.ts';
import { operatorCases } from './operators.ts';
import { optionalCases } from './optional.ts';
import { processCases } from './process.ts';
import { reallocCases } from './realloc.ts';
import { refusalCases } from './refusals.ts';
import { reuseCases } from './reuse.ts';
import { sizeCases } from './sizes.ts';
import { threadCases } from './threads.ts';

export const correctness: Suite = {
  name: 'correctness',
  summary: 'What C, C++ and POSIX require, and what the allocator claims',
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
    ...refusalCases,
    ...growthCases,
    ...leakCases,
    ...costCases,
    ...operatorCases,
    ...optionalCases,
    ...claimCases,
    {
      kind: 'search',
      id: 'search',
      summary:
        "A short, seeded share of fuzz's search: workloads guided by the allocator's code, with threads held inside it",
    },
  ],
};
