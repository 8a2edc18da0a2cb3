/** glibc gives back memory in the middle of a heap only on `malloc_trim`, which no setting has it call. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { buildNative } from '../../native/build.ts';
import { packageRoot } from '../../support/paths.ts';
import type { Remedy } from './runtimes.ts';

const SOURCE = join(packageRoot, 'src/plugins/settings/c/malloc-trim.c');

export const TRIM: Remedy = {
  name: 'trim',
  aim: 'memory',
  environment: {},
  needsGlibc: true,
  periodMs: 1000,
  sideEffect:
    'The library adds a thread to each process, and a trim holds up other threads while it runs. If you can change the program, calling malloc_trim(0) after its bursts does the same.',
};

export const trimSource = (): string => readFileSync(SOURCE, 'utf8');

export const buildTrim = (): Promise<string> =>
  buildNative({ name: 'libmalloc-trim.so', sources: [SOURCE], flags: ['-shared', '-fPIC'] });
