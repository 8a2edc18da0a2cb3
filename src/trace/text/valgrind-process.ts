import { InputError } from '../../support/errors.ts';
import { formatCount } from '../../support/units.ts';
import { type Address, isNull, nullAddress } from '../address-table.ts';
import { TraceBuilder } from '../builder.ts';
import { LIMITS } from '../limits.ts';
import type { Origin } from '../trace.ts';
import type { Line } from './line.ts';

/** A call whose result is still to come. */
type OpenCall =
  | { kind: 'malloc' | 'calloc'; size: number }
  | { kind: 'aligned'; size: number; alignment: number }
  | { kind: 'realloc'; size: number; old: Address }
  | { kind: 'query' };

/** Each stands for every name that it begins: `_Znw` and `_Zna` are operator new, `_Zdl` and `_Zda` delete. */
const FREES = ['free', '_Zdl', '_Zda', 'cfree', '__builtin_delete', '__builtin_vec_delete'];
const ALLOCATORS = [
  '_Znw',
  '_Zna',
  'memalign',
  'posix_memalign',
  'aligned_alloc',
  '__builtin_new',
  '__builtin_vec_new',
];

function takeCall(line: Line, names: readonly string[]): boolean {
  const start = line.position;
  for (const name of names) {
    if (!line.take(name)) continue;
    line.skipWord();
    if (line.take('(')) return true;
    line.position = start;
  }
  return false;
}

/** `(N)`, or `(al A, size N)` in either order. */
function parseAllocation(line: Line): OpenCall {
  if (line.atDigit) return { kind: 'malloc', size: line.decimal('a size') };
  const labelled = (label: string): number => {
    line.skipSpaces();
    line.expect(label);
    line.skipWord();
    return line.decimal('a number');
  };
  const start = line.position;
  const sizeFirst = line.take('size');
  if (!sizeFirst && !line.take('al')) line.fail('a size');
  line.position = start;
  const first = labelled(sizeFirst ? 'size' : 'al');
  line.expect(',');
  const second = labelled(sizeFirst ? 'al' : 'size');
  return { kind: 'aligned', size: sizeFirst ? first : second, alignment: sizeFirst ? second : first };
}

function nextArgument(line: Line, what: string): number {
  line.expect(',');
  return line.decimal(what);
}

/**
 * One process of a valgrind log. Valgrind prints a call and its result apart, and between them may come
 * a nested call, an error report or another thread's calls, so open calls wait on a stack.
 */
export class ValgrindProcess {
  readonly builder = new TraceBuilder();
  readonly origin: Origin = { recorder: 'valgrind' };
  readonly open: OpenCall[] = [];
  private readonly address = nullAddress();

  /** Reads the call or result that comes next, and returns whether there was one. */
  step(line: Line): boolean {
    line.skipSpaces();
    if (line.take('= ')) this.close(line);
    // The commonest by far, so it doesn't wait for the lists.
    else if (line.take('malloc(')) this.begin(line, parseAllocation(line));
    else if (takeCall(line, FREES)) this.free(line);
    else if (line.take('malloc_usable_size(')) this.query(line);
    else if (takeCall(line, ALLOCATORS)) this.begin(line, parseAllocation(line));
    else if (line.take('calloc(')) this.calloc(line);
    else if (line.take('realloc(') || line.take('reallocarray(')) this.realloc(line);
    else return line.take('mallinfo()') || line.take('mallinfo2()');
    return true;
  }

  private begin(line: Line, call: OpenCall): void {
    line.expect(')');
    const outer = this.open.at(-1);
    // realloc(NULL, n) goes on as malloc(n), and one result serves both.
    if (call.kind === 'malloc' && outer?.kind === 'realloc' && isNull(outer.old)) return;
    if (this.open.push(call) > LIMITS.threads) {
      throw new InputError(`more than ${formatCount(LIMITS.threads)} calls have no result`);
    }
  }

  /** For calls that return early: most versions then print no result. */
  private endEarly(line: Line): void {
    line.expect(')');
    if (line.take(' = ')) line.address(this.address);
  }

  private query(line: Line): void {
    if (isNull(line.address(this.address))) this.endEarly(line);
    else this.begin(line, { kind: 'query' });
  }

  private calloc(line: Line): void {
    const size = line.decimal('a count') * nextArgument(line, 'a size');
    // 2^64 itself can't be told from SIZE_MAX in a double, so what follows decides.
    if (size < 2 ** 64 || (size === 2 ** 64 && line.comesNext(')Argument'))) {
      this.begin(line, { kind: 'calloc', size });
    } else {
      this.endEarly(line);
      this.builder.repairs.failedCalls++;
    }
  }

  private realloc(line: Line): void {
    const old = line.address(nullAddress());
    const size = nextArgument(line, 'a size') * (line.take(',') ? line.decimal('a size') : 1);
    this.begin(line, { kind: 'realloc', size, old });
  }

  private free(line: Line): void {
    const { high, low } = line.address(this.address);
    line.expect(')');
    const outer = this.open.at(-1);
    // realloc(p, 0) goes on as free(p), and its result does the freeing here.
    const nested =
      outer?.kind === 'realloc' && outer.size === 0 && outer.old.high === high && outer.old.low === low;
    if (!nested) this.builder.free(0, this.address);
  }

  private close(line: Line): void {
    const { builder } = this;
    const result = line.address(this.address);
    line.expectEnd();
    const call = this.open.pop();
    if (!call) throw new InputError('a result with no call before it');
    if (call.kind === 'malloc') builder.malloc(0, result, call.size);
    else if (call.kind === 'calloc') builder.calloc(0, result, call.size);
    else if (call.kind === 'aligned') builder.aligned(0, result, call.alignment, call.size);
    else if (call.kind === 'realloc') builder.realloc(0, result, call.old, call.size);
  }
}
