import { closeSync } from 'node:fs';
import { encodeTape, type Tape } from '../../tape/format.ts';
import { createSharedFile } from './shared-file.ts';

/** A tape where runners can map it. Close it when they are done. */
export class TapeFile {
  readonly tape: Tape;
  readonly descriptor: number;

  constructor(tape: Tape) {
    this.tape = tape;
    this.descriptor = createSharedFile(encodeTape(tape));
  }

  close(): void {
    closeSync(this.descriptor);
  }
}
