import { totalmem } from 'node:os';
import { GiB } from '../../support/units.ts';

const CAP = { baseBytes: 2 * GiB, timesNeeded: 4 };
/** Of the machine's memory. Several runners may be at work at once, but only one program. */
const SHARES = { runner: 1 / 2, program: 3 / 4 };

/** What this process and its children may use: the machine's memory, or their control group's. */
export const usableMemoryBytes = (): number =>
  Math.min(totalmem(), process.constrainedMemory() || totalmem());

/** The cap on a process that is known to need `neededBytes`: a tape's live bytes, or a program's usual peak. */
export const usualCapBytes = (what: 'runner' | 'program', neededBytes: number): number =>
  Math.min(CAP.baseBytes + CAP.timesNeeded * neededBytes, SHARES[what] * usableMemoryBytes());
