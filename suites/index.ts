import type { Suite } from '../src/cases/case.ts';
import { correctness } from './correctness/index.ts';
import { fragmentation } from './fragmentation/index.ts';
import { security } from './security/index.ts';
import { stress } from './stress/index.ts';
import { traceReplay } from './trace-replay/index.ts';

export const suites: readonly Suite[] = [correctness, stress, fragmentation, security, traceReplay];
