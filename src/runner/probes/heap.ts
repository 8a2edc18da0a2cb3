import { getSystemErrorName } from 'node:util';
import type { FunctionName } from '../../schema/functions.ts';
import { Skipped } from '../failures/failure.ts';
import type { Terms } from '../plugin.ts';
import {
  exactRssBytes,
  type Holdings,
  hasHugePages,
  holdingsOf,
  type Mapping,
  mappingsOf,
  memoryOf,
} from '../process/proc.ts';
import { MAX_WORKERS, SPARE_BYTES } from '../protocol/protocol.ts';
import type { Traits } from '../traits.ts';
import { DRILL_OUTCOMES, type Drilled, describeDrill, type Step, stepRow } from './drill.ts';
import {
  describeDelete,
  describeNew,
  encodeForm,
  type Form,
  NEW_HANDLERS,
  type NewHandler,
  type NewResult,
  THROWN,
} from './operators.ts';
import type { Answer, ProbeRow, RowQueue } from './rows.ts';

/** An address in the allocator's process. NULL is `0n`. */
export type Address = bigint;
export type Size = number | bigint;

/** The first byte of a range that isn't what it should be. */
export interface Mismatch {
  readonly offset: number;
  readonly expected: number;
  readonly found: number;
}

const STATS_FIELDS = [
  'bytesAllocated',
  'bytesInUse',
  'bytesMetadata',
  'bytesMapped',
  'allocCount',
  'freeCount',
  'reallocCount',
  'mmapCount',
  'munmapCount',
] as const;
export type HeapStats = Record<(typeof STATS_FIELDS)[number], number>;

export const SIZE_MAX = 2n ** 64n - 1n;

/** In the order of `c/refusals.c`. */
const SYSTEM_CALLS = ['madvise', 'munmap', 'mremap', 'mprotect'] as const;
export type SystemCall = (typeof SYSTEM_CALLS)[number];

const value = (answer: Answer): bigint => answer.value;
const nothing = (): void => {};
const mismatch = ({ value: offset, extra }: Answer): Mismatch | undefined =>
  offset === SIZE_MAX
    ? undefined
    : { offset: Number(offset), expected: Number(extra >> 8n), found: Number(extra & 0xffn) };

/**
 * An allocator in another process. Calls run in the order made; those made without an `await` between them share
 * one round trip, so sweep with `Promise.all`. If the process dies, they reject with what happened and in which call.
 * Calling a function that the allocator lacks skips the case.
 */
export class Heap {
  readonly traits: Traits;
  private readonly queue: RowQueue;
  private readonly thread: number;

  constructor(queue: RowQueue, traits: Traits, thread = 0) {
    this.queue = queue;
    this.traits = traits;
    this.thread = thread;
  }

  /** For writing an address or a function's name as the allocator's author would. */
  get terms(): Terms {
    return this.queue.process.terms;
  }

  has(name: FunctionName): boolean {
    return this.traits.functions.has(name);
  }

  /** Any function by its name in `allocator.h`, with the `errno` that it left. */
  call(name: FunctionName, ...args: [Size?, Size?, Size?]): Promise<{ value: bigint; errno: number }> {
    return this.invoke([name, ...args], (answer) => ({ value: answer.value, errno: Number(answer.extra) }));
  }

  malloc(size: Size): Promise<Address> {
    return this.invoke(['malloc', size], value);
  }

  /** Many blocks at once, for less than as many calls of `malloc` cost. */
  mallocMany(sizes: readonly Size[]): Promise<Address[]> {
    return this.ask(
      sizes.map((size) => ['malloc', size]),
      (answers) => answers.map(value),
    );
  }

  free(address: Address): Promise<void> {
    return this.invoke(['free', address], nothing);
  }

  freeMany(addresses: readonly Address[]): Promise<void> {
    return this.ask(
      addresses.map((address) => ['free', address]),
      nothing,
    );
  }

  realloc(address: Address, size: Size): Promise<Address> {
    return this.invoke(['realloc', address, size], value);
  }

  calloc(count: Size, size: Size): Promise<Address> {
    return this.invoke(['calloc', count, size], value);
  }

  memalign(alignment: Size, size: Size): Promise<Address> {
    return this.invoke(['memalign', alignment, size], value);
  }

  alignedAlloc(alignment: Size, size: Size): Promise<Address> {
    return this.invoke(['aligned_alloc', alignment, size], value);
  }

  posixMemalign(alignment: Size, size: Size): Promise<{ address: Address; error: number }> {
    return this.invoke(['posix_memalign', alignment, size], (answer) => ({
      address: answer.value,
      error: Number(answer.extra),
    }));
  }

  usableSize(address: Address): Promise<number> {
    return this.invoke(['usable_size', address], (answer) => Number(answer.value));
  }

  /** This and the next two are for a case that needs `c++`. */
  operatorNew(size: Size, form: Form = {}): Promise<NewResult> {
    return this.askOne(['new', size, encodeForm(form), 0, () => describeNew(form, size)], (answer) => ({
      address: answer.value,
      thrown: THROWN[Number(answer.extra & 0xffn)] ?? 'other',
      handlerCalls: Number(answer.extra >> 8n),
    }));
  }

  operatorDelete(address: Address, size: Size, form: Form = {}): Promise<void> {
    const text = (): string => describeDelete(form, this.terms.address(address), size);
    return this.askOne(['delete', address, size, encodeForm(form), text], nothing);
  }

  setNewHandler(handler: NewHandler): Promise<void> {
    return this.askOne(['setNewHandler', NEW_HANDLERS.indexOf(handler)], nothing);
  }

  /** Repeats some steps at native speed, until one is refused or finds its block damaged. */
  drill(steps: readonly Step[], rounds = 1): Promise<Drilled> {
    this.queue.noteDrill(steps, rounds);
    const text = (): string => `${rounds > 1 ? 'a loop of ' : ''}${describeDrill(steps)}`;
    return this.ask([...steps.map(stepRow), ['drill', rounds, 0, 0, text]], (answers) => {
      const { value: elapsedNs, extra } = answers.at(-1) as Answer;
      return { outcome: DRILL_OUTCOMES[Number(extra)] ?? 'damaged', elapsedNs: Number(elapsedNs) };
    });
  }

  /** At most 8,192 blocks. */
  async bulkFree(addresses: readonly Address[]): Promise<void> {
    if (8 * addresses.length > SPARE_BYTES)
      throw new RangeError(`bulkFree takes at most ${SPARE_BYTES / 8} blocks`);
    const list = (await this.spareMemory()).static;
    await this.write(list, new Uint8Array(BigUint64Array.from(addresses).buffer));
    await this.call('bulk_free', list, addresses.length);
  }

  /** `validate_heap`. */
  validate(): Promise<boolean> {
    return this.invoke(['validate_heap'], (answer) => answer.value !== 0n);
  }

  /** `get_stats`, or nothing if it returns false. */
  async stats(): Promise<HeapStats | undefined> {
    const place = (await this.spareMemory()).static;
    await this.fill(place, 8 * STATS_FIELDS.length, 0);
    if ((await this.call('get_stats', place)).value === 0n) return undefined;
    const bytes = await this.read(place, 8 * STATS_FIELDS.length);
    return Object.fromEntries(
      STATS_FIELDS.map((field, i) => [field, Number(bytes.readBigUInt64LE(8 * i))]),
    ) as HeapStats;
  }

  /** It has been called once before a probe begins. 0 is success. */
  init(): Promise<number> {
    return this.invoke(['init'], (answer) => Number(BigInt.asIntN(32, answer.value)));
  }

  teardown(): Promise<void> {
    return this.invoke(['teardown'], nothing);
  }

  read(address: Address, bytes: number): Promise<Buffer> {
    const rows: ProbeRow[] = [];
    for (let at = 0; at < bytes; at += 8) rows.push(['read', address + BigInt(at), Math.min(8, bytes - at)]);
    return this.ask(rows, (answers) => Buffer.from(BigUint64Array.from(answers, value).buffer, 0, bytes));
  }

  write(address: Address, data: Uint8Array): Promise<void> {
    const padded = Buffer.concat([data, Buffer.alloc(8)]);
    const rows: ProbeRow[] = [];
    for (let at = 0; at < data.length; at += 8) {
      rows.push(['write', address + BigInt(at), Math.min(8, data.length - at), padded.readBigUInt64LE(at)]);
    }
    return this.ask(rows, nothing);
  }

  readWord(address: Address): Promise<bigint> {
    return this.askOne(['read', address, 8], value);
  }

  writeWord(address: Address, word: Size): Promise<void> {
    return this.askOne(['write', address, 8, word], nothing);
  }

  fill(address: Address, bytes: Size, byte: number): Promise<void> {
    return this.askOne(['fill', address, bytes, byte], nothing);
  }

  /** As `fill`, but by `memcpy`, which an allocator may have replaced to check its bounds. */
  copyInto(address: Address, bytes: Size, byte: number): Promise<void> {
    return this.askOne(['copy', address, bytes, byte], nothing);
  }

  /** The first byte that isn't `byte`. */
  findUnfilled(address: Address, bytes: Size, byte: number): Promise<Mismatch | undefined> {
    return this.askOne(['findUnfilled', address, bytes, byte], mismatch);
  }

  /** Fills with a pattern in which each byte depends on `seed` and on its offset. */
  paint(address: Address, bytes: Size, seed: number): Promise<void> {
    return this.askOne(['paint', address, bytes, seed], nothing);
  }

  /** The first byte that isn't as `paint` left it. */
  findUnpainted(address: Address, bytes: Size, seed: number): Promise<Mismatch | undefined> {
    return this.askOne(['findUnpainted', address, bytes, seed], mismatch);
  }

  /** Two page-aligned areas of 64 KiB that no allocator owns. `stats` and `bulkFree` use the static one. */
  spareMemory(): Promise<{ stack: Address; static: Address }> {
    return this.askOne(['spareMemory'], (answer) => ({ stack: answer.value, static: answer.extra }));
  }

  /** Moves the program break, as another library might. Gives the old break. */
  sbrk(bytes: number): Promise<Address> {
    return this.askOne(['sbrk', bytes], value);
  }

  /** Lets the process map only `moreBytes` more than it has now. Without an argument, lifts the limit. */
  limitAddressSpace(moreBytes?: number): Promise<void> {
    const limit =
      moreBytes === undefined ? SIZE_MAX : memoryOf(this.queue.process.pid).addressSpaceBytes + moreBytes;
    return this.askOne(['limitAddressSpace', limit], nothing);
  }

  /** From now on, the kernel fails this system call with `errno`. */
  refuse(call: SystemCall, errno: number): Promise<void> {
    return this.filterSystemCalls(['refuse', SYSTEM_CALLS.indexOf(call), errno]);
  }

  /** From now on, asking the kernel for huge pages ends the process with SIGSYS. */
  trapHugePages(): Promise<void> {
    return this.filterSystemCalls(['trapHugePages']);
  }

  /** Calls `exit`. Later calls come from the last of its handlers, after the allocator's destructors. */
  beginExit(): Promise<void> {
    return this.onThread(0).askOne(['beginExit'], nothing);
  }

  /** The same heap, called from another thread, 1 to 64, which starts when first used. */
  onThread(thread: number): Heap {
    if (!Number.isInteger(thread) || thread < 0 || thread > MAX_WORKERS)
      throw new RangeError(`no thread ${thread}`);
    return new Heap(this.queue, this.traits, thread);
  }

  /** Lets a thread exit, and waits until it has. */
  endThread(thread: number): Promise<void> {
    return this.onThread(0).askOne(['endThread', this.onThread(thread).thread], nothing);
  }

  /** Runs `body` while other threads allocate and free blocks of up to `maxSize` bytes as fast as they can. */
  async whileChurning<T>(threads: number, maxSize: number, body: () => Promise<T>): Promise<T> {
    await this.askOne(['startChurn', Math.min(threads, MAX_WORKERS), Math.max(maxSize, 1)], nothing);
    const result = await body();
    await this.askOne(['stopChurn'], nothing);
    return result;
  }

  /** Runs `body`, each of whose forks comes while another thread is in the middle of `steps`. */
  async withRival(steps: readonly Step[], body: () => Promise<void>): Promise<void> {
    await this.ask([...steps.map(stepRow), ['startRival']], nothing);
    await body();
    await this.askOne(['stopRival'], nothing);
  }

  /**
   * Stops the rival, until the next fork, inside a pthread lock that earlier forks did not take. False if none is left
   * to try. It is for a probe that `watchesLocks`.
   */
  holdNextLock(): Promise<boolean> {
    return this.askOne(['holdNextLock'], (answer) => answer.value !== 0n);
  }

  /** Forks, runs `body` against the child's heap, and ends the child. Await each call before and within it. */
  async fork<T>(body: (child: Heap) => Promise<T>): Promise<T> {
    const main = this.onThread(0);
    const { process } = this.queue;
    const childPid = Number(await main.askOne(['fork'], value));
    process.pid = childPid;
    try {
      return await body(main);
    } finally {
      if (process.pid === childPid) await main.askOne(['exit'], nothing).catch(nothing);
    }
  }

  rssBytes(): number {
    return exactRssBytes(this.queue.process.pid);
  }

  holdings(): Holdings {
    return holdingsOf(this.queue.process.pid);
  }

  hasHugePages(): boolean {
    return hasHugePages(this.queue.process.pid);
  }

  mappings(): Mapping[] {
    return mappingsOf(this.queue.process.pid);
  }

  /** The last few kilobytes that the allocator has printed. */
  async output(): Promise<string> {
    // Its output comes by another pipe than its answers, and may be a turn behind.
    await this.spareMemory();
    await new Promise(setImmediate);
    return this.queue.process.output;
  }

  private async filterSystemCalls(row: ProbeRow): Promise<void> {
    const errno = Number(await this.askOne(row, value));
    if (errno)
      throw new Skipped({
        kind: 'runner',
        what: 'the kernel offers no seccomp filter',
        why: getSystemErrorName(-errno),
      });
  }

  private invoke<T>(
    row: readonly [FunctionName, Size?, Size?, Size?],
    convert: (answer: Answer) => T,
  ): Promise<T> {
    if (!this.has(row[0])) throw new Skipped({ kind: 'needs', need: row[0] });
    return this.askOne(row, convert);
  }

  private askOne<T>(row: ProbeRow, convert: (answer: Answer) => T): Promise<T> {
    return this.ask([row], (answers) => convert(answers[0] as Answer));
  }

  private ask<T>(rows: readonly ProbeRow[], convert: (answers: Answer[]) => T): Promise<T> {
    const result = this.queue.send(this.thread, rows).then(convert);
    // One death rejects every call in flight, and a probe need only notice it once.
    result.catch(nothing);
    return result;
  }
}
