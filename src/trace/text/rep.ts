import { InputError } from '../../support/errors.ts';
import { formatCount, plural } from '../../support/units.ts';
import { type Address, nullAddress } from '../address-table.ts';
import { TraceBuilder } from '../builder.ts';
import { LIMITS } from '../limits.ts';
import type { Trace } from '../trace.ts';
import type { Ending, Parser, TextFormat } from './format.ts';
import type { Line } from './line.ts';

const HEADER_LINES = 4;
const MAX_IDS = 2 ** 31;
const NULL = nullAddress();

class RepParser implements Parser {
  private readonly builder = new TraceBuilder();
  private readonly address = nullAddress();
  private headerLines = 0;
  private declaredIds = 0;
  private declaredOps = 0;
  private ops = 0;

  get calls(): number {
    return this.builder.calls;
  }

  parse(line: Line): void {
    if (this.headerLines < HEADER_LINES) this.parseHeader(line);
    else this.parseOp(line);
  }

  finish(ending: Ending): Trace {
    if (this.headerLines < HEADER_LINES)
      throw new InputError('the file ends within its header of four numbers');
    const opsMissing = this.ops < this.declaredOps;
    if (opsMissing && ending === 'complete') {
      throw new InputError(
        `the file ends after ${plural(this.ops, 'op')}, but its header says ${formatCount(this.declaredOps)}`,
      );
    }
    if (opsMissing || ending === 'cut') {
      this.builder.repairs.incompleteCalls += Math.max(1, this.declaredOps - this.ops);
    }
    return this.builder.finish(rep.name);
  }

  /** Old and new headers differ only in the first and last numbers, which replay has no use for. */
  private parseHeader(line: Line): void {
    const value = line.decimal('a number of the header');
    line.expectEnd();
    this.headerLines++;
    if (this.headerLines === 2) {
      if (value > MAX_IDS) throw new InputError(`more ids than the limit of ${formatCount(MAX_IDS)}`);
      this.declaredIds = value;
    } else if (this.headerLines === 3) {
      if (value > LIMITS.calls)
        throw new InputError(`more ops than the limit of ${formatCount(LIMITS.calls)}`);
      this.declaredOps = value;
    }
  }

  private parseOp(line: Line): void {
    const { builder } = this;
    const frees = line.take('f');
    const allocates = !frees && line.take('a');
    if (!frees && !allocates && !line.take('r')) line.fail('a, r or f');
    line.skipSpaces();
    const block = frees && line.take('-1') ? NULL : this.parseId(line);
    const size = frees ? 0 : line.decimal('a size');
    line.expectEnd();
    if (++this.ops > this.declaredOps) {
      throw new InputError(`more ops than the ${formatCount(this.declaredOps)} that the header says`);
    }
    if (frees) builder.free(0, block);
    // In this format, a realloc of an unused id is the way to write realloc(NULL, size).
    else if (allocates || !builder.isLive(block)) builder.malloc(0, block, size);
    else builder.realloc(0, size === 0 ? NULL : block, block, size);
  }

  /** An id stands in for an address. */
  private parseId(line: Line): Address {
    const id = line.decimal('an id');
    if (id >= this.declaredIds) {
      throw new InputError(`the id is out of range: the header says ${plural(this.declaredIds, 'id')}`);
    }
    this.address.low = (id + 1) | 0;
    return this.address;
  }
}

/** The trace files of the CS:APP malloc lab. */
export const rep: TextFormat = {
  name: 'rep',
  recognises: (head) => /^\d+[ \t]*[\r\n]/.test(head),
  parser: () => new RepParser(),
};
