import { writeAtomically } from '../support/files.ts';
import { encodeHbt, type HbtOptions } from './hbt/file.ts';
import type { Trace } from './trace.ts';

export function writeHbt(path: string, trace: Trace, options: HbtOptions = {}): void {
  writeAtomically(path, encodeHbt(trace, options));
}
