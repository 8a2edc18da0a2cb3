import { closeSync, openSync, readSync } from 'node:fs';
import { basename } from 'node:path';
import { InputError } from '../../support/errors.ts';
import { shellCommand } from '../../support/text.ts';
import { version } from '../../support/version.ts';
import { type LoggedAddress, nullAddress } from '../address-table.ts';
import { TraceBuilder } from '../builder.ts';
import { LIMITS } from '../limits.ts';
import type { Trace } from '../trace.ts';
import { ENTRY_BYTES, HEADER_BYTES, type ProcessLog } from './log.ts';

// An entry of c/log.c as four 32-bit words:
//   address, low | address, high (20 bits), kind (4), log2 of the alignment | size, low | size, high (10), thread
const WORDS = ENTRY_BYTES / 4;
const ADDRESS_HIGH_BITS = 20;
const KIND_BITS = 4;
const SIZE_HIGH_BITS = 10;
const MALLOC = 1;
const CALLOC = 2;
const ALIGNED = 3;
const REALLOC = 4;
const FREE = 5;
const THREAD_END = 6;
const SKIP = 7;
const BATCH_ENTRIES = 16_384;

const lowBits = (word: number, bits: number): number => word & ((1 << bits) - 1);

function readAddress(words: Int32Array, at: number, address: LoggedAddress): LoggedAddress {
  address.low = words[at] as number;
  address.high = lowBits(words[at + 1] as number, ADDRESS_HIGH_BITS);
  return address;
}

/** A realloc during which other threads made calls. */
interface OpenRealloc {
  readonly thread: number;
  readonly old: LoggedAddress;
  readonly result: LoggedAddress;
  readonly size: number;
  /** The first entry that was claimed after it had returned. */
  readonly until: number;
}

/**
 * Feeds log entries to a builder. A realloc takes effect somewhere within its call: after its new address was
 * freed, and before its old one is reused. So it is held back until it has returned, or until that reuse.
 */
class Decoder {
  readonly builder = new TraceBuilder();
  private open: OpenRealloc[] = [];
  private readonly address = nullAddress();
  private readonly old = nullAddress();

  /** `words` begins with entry `first`, and has one entry more than `count` for a realloc's second half. */
  decode(words: Int32Array, first: number, count: number, maxCalls: number): boolean {
    const { builder, address } = this;
    for (let i = 0, at = 0; i < count; i++, at += WORDS) {
      const tag = (words[at + 1] as number) >>> ADDRESS_HIGH_BITS;
      const kind = lowBits(tag, KIND_BITS);
      if (kind === SKIP) continue;
      if (builder.calls + this.open.length >= maxCalls && kind !== THREAD_END) return false;
      const last = words[at + 3] as number;
      const thread = last >>> SIZE_HIGH_BITS;
      const size = lowBits(last, SIZE_HIGH_BITS) * 2 ** 32 + ((words[at + 2] as number) >>> 0);
      readAddress(words, at, address);
      if (this.open.length > 0) {
        this.finishBefore(first + i);
        if (kind <= ALIGNED) this.release(address);
      }
      if (kind === MALLOC) builder.malloc(thread, address, size);
      else if (kind === FREE) builder.free(thread, address);
      else if (kind === CALLOC) builder.calloc(thread, address, size);
      else if (kind === ALIGNED) builder.aligned(thread, address, 2 ** (tag >>> KIND_BITS), size);
      else if (kind === THREAD_END) builder.endThread(thread);
      else if (kind === REALLOC) {
        const old = readAddress(words, at + WORDS, this.old);
        const overlap = (words[at + WORDS + 2] as number) >>> 0;
        if (overlap === 0 && this.open.length === 0) builder.realloc(thread, address, old, size);
        else
          this.open.push({
            thread,
            old: { ...old },
            result: { ...address },
            size,
            until: first + i + 2 + overlap,
          });
      } else builder.repairs.incompleteCalls++;
    }
    return true;
  }

  finishBefore(entry: number): void {
    for (const realloc of this.open) if (realloc.until <= entry) this.finish(realloc);
  }

  /** Settles the realloc that gave up this address, if one did. */
  private release({ high, low }: LoggedAddress): void {
    const realloc = this.open.find(({ old }) => old.low === low && old.high === high);
    if (realloc) this.finish(realloc);
  }

  private finish(realloc: OpenRealloc): void {
    if (!this.open.includes(realloc)) return;
    this.open = this.open.filter((other) => other !== realloc);
    this.release(realloc.result);
    this.builder.realloc(realloc.thread, realloc.result, realloc.old, realloc.size);
  }
}

export interface Conversion {
  readonly trace: Trace;
  /** Why the trace is only a first part of the log. */
  readonly cut: string | undefined;
}

export const programNameOf = ({ command }: ProcessLog): string => basename(command[0] ?? '') || 'program';

export function convertLog(log: ProcessLog, maxCalls: number = LIMITS.calls, serving?: string): Conversion {
  const decoder = new Decoder();
  const words = new Int32Array((BATCH_ENTRIES + 1) * WORDS);
  let cut: string | undefined;
  const fd = openSync(log.path, 'r');
  try {
    for (let first = 0; first < log.entries && !cut; first += BATCH_ENTRIES) {
      readSync(fd, words, 0, words.byteLength, HEADER_BYTES + first * ENTRY_BYTES);
      const count = Math.min(BATCH_ENTRIES, log.entries - first);
      if (!decoder.decode(words, first, count, maxCalls)) cut = 'it reached the limit on calls';
    }
    decoder.finishBefore(Number.POSITIVE_INFINITY);
  } catch (error) {
    // Past one of a trace's limits; what came before is still a good trace.
    if (!(error instanceof InputError)) throw error;
    cut = error.message;
  } finally {
    closeSync(fd);
  }
  const origin = {
    program: programNameOf(log),
    command: shellCommand(log.command),
    ...(serving && { serving }),
    ...(log.time && !cut && !log.stopped && { time: log.time }),
    recorder: `heapbench ${version}`,
    ...(log.forked && { description: 'A forked child. The blocks that it inherited are not in the trace.' }),
  };
  return { trace: decoder.builder.finish('hbt', origin), cut };
}
