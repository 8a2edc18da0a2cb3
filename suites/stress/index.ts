import type { Suite } from '../../src/cases/case.ts';
import { singleThread } from './single-thread.ts';
import { independentChurn, sharing } from './threads.ts';

export const stress: Suite = {
  name: 'stress',
  summary: 'Speed and latency under synthetic loads, on one thread and on many',
  cases: ({ threads }) => [...singleThread, ...threads.map(independentChurn), ...sharing],
};
