/** Why sources were refused, where that decides what else may be tried. */
import { InputError } from '../../support/errors.ts';

/** The user must choose. */
export class SeveralAllocators extends InputError {}

/** heapbench's own way of building failed. */
export class NotBuilt extends InputError {
  /** The file that does not compile, or the root of those that don't link. */
  readonly source: string | undefined;

  constructor(message: string, source?: string) {
    super(message);
    this.source = source;
  }
}
