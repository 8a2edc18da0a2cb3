import { join } from 'node:path';
import fc from 'fast-check';
import { packageRoot } from '../../src/support/paths.ts';

fc.configureGlobal({ seed: 20_260_101 });

// Tests share one build cache, apart from the user's own.
process.env.HEAPBENCH_CACHE ??= join(packageRoot, 'node_modules/.cache/heapbench');
// Our own C must compile without a warning.
process.env.HEAPBENCH_WERROR = '1';
