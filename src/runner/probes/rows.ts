import { formatSize } from '../../support/units.ts';
import { type Death, type Place, RunnerDied } from '../failures/failure.ts';
import type { Terms } from '../plugin.ts';
import { endingOf } from '../process/child.ts';
import type { RunnerProcess } from '../process/process.ts';
import { FRAME, MAX_ROWS, REQUEST, ROW_KINDS, type RowKind } from '../protocol/protocol.ts';
import type { Step } from './drill.ts';

/** One call, or one look at memory, with up to three arguments. */
export type ProbeRow = readonly [
  kind: RowKind,
  a?: number | bigint,
  b?: number | bigint,
  c?: number | bigint,
  /** What it does, for a message, where its kind and numbers would not say. */
  text?: () => string,
];

export interface Answer {
  readonly value: bigint;
  /** `errno` after an allocator call. */
  readonly extra: bigint;
}

interface Batch {
  readonly thread: number;
  readonly rows: readonly ProbeRow[];
  readonly resolve: (answers: Answer[]) => void;
  readonly reject: (error: unknown) => void;
}

const ROW_NUMBERS = new Map(ROW_KINDS.map((kind, index) => [kind, BigInt(index)]));
const TAKES_POINTER = new Set<RowKind>([
  'free',
  'realloc',
  'usable_size',
  'free_sized',
  'realloc_array',
  'bulk_free',
  'get_stats',
  'free_aligned_sized',
  'delete',
]);
const ACCESSES: Partial<Record<RowKind, string>> = {
  read: 'read',
  findUnfilled: 'read',
  findUnpainted: 'read',
  write: 'written',
  fill: 'written',
  paint: 'written',
  copy: 'written by memcpy',
};
const OCCASIONS: Partial<Record<RowKind, string>> = {
  endThread: 'as a thread exited',
  startChurn: 'while threads were allocating',
  stopChurn: 'while threads were allocating',
  fork: 'in fork()',
  startRival: 'while a thread was allocating',
  stopRival: 'while a thread was allocating',
  holdNextLock: 'while a thread was allocating',
};

function placeOfRow([kind, a, b, c, describe]: ProbeRow, terms: Terms): Place {
  const args = [a, b, c].filter((argument) => argument !== undefined);
  const [address = 0n, bytes = 0n] = args.map((argument) => BigInt.asUintN(64, BigInt(argument)));
  const shown = args.map((argument, index) =>
    index === 0 && TAKES_POINTER.has(kind) ? terms.address(address) : formatSize(argument ?? 0),
  );
  const text = ACCESSES[kind]
    ? `while ${bytes} bytes at ${terms.address(address)} were ${ACCESSES[kind]}`
    : (OCCASIONS[kind] ?? `in ${describe?.() ?? `${terms.name(kind)}(${shown.join(', ')})`}`);
  return {
    text,
    call: kind,
    address: ACCESSES[kind] || TAKES_POINTER.has(kind) ? address : undefined,
  };
}

function encodeRows(thread: number, rows: readonly ProbeRow[]): Uint8Array {
  const words = new BigUint64Array(3 + 4 * rows.length);
  words.set([BigInt(REQUEST.rows), BigInt(thread), BigInt(rows.length)]);
  let at = 3;
  for (const [kind, a, b, c] of rows) {
    words[at] = ROW_NUMBERS.get(kind) ?? 0n;
    if (a) words[at + 1] = BigInt(a);
    if (b) words[at + 2] = BigInt(b);
    if (c) words[at + 3] = BigInt(c);
    at += 4;
  }
  return new Uint8Array(words.buffer);
}

/** Sends rows to a runner in the order asked. Rows asked for in one turn of the event loop share a round trip. */
export class RowQueue {
  readonly process: RunnerProcess;
  /** What has been sent so far, of calls and of `threads`. */
  readonly used = new Set<RowKind | Step['action'] | 'threads'>();
  calls = 0;
  private waiting: Batch[] = [];
  private draining = false;
  private readonly parentPid: number;

  constructor(process: RunnerProcess) {
    this.process = process;
    this.parentPid = process.pid;
  }

  /** A drill's rows don't show what it calls. */
  noteDrill(steps: readonly Step[], rounds: number): void {
    for (const { action, count = 1, threadStage } of steps) {
      this.used.add(action);
      if (threadStage !== undefined) this.used.add('threads');
      this.calls += count * rounds;
    }
  }

  send(thread: number, rows: readonly ProbeRow[]): Promise<Answer[]> {
    return new Promise((resolve, reject) => {
      this.waiting.push({ thread, rows, resolve, reject });
      if (this.draining) return;
      this.draining = true;
      queueMicrotask(() => void this.drain());
    });
  }

  private async drain(): Promise<void> {
    for (let first = this.waiting[0]; first; first = this.waiting[0]) {
      const { thread } = first;
      const others = this.waiting.findIndex((batch) => batch.thread !== thread);
      const batches = this.waiting.splice(0, others < 0 ? this.waiting.length : others);
      try {
        const rows = batches.flatMap((batch) => batch.rows);
        const answers: Answer[] = [];
        for (let at = 0; at < rows.length; at += MAX_ROWS)
          await this.exchange(thread, rows.slice(at, at + MAX_ROWS), answers);
        let taken = 0;
        for (const batch of batches) {
          batch.resolve(answers.slice(taken, taken + batch.rows.length));
          taken += batch.rows.length;
        }
      } catch (error) {
        for (const batch of [...batches, ...this.waiting.splice(0)]) batch.reject(error);
      }
    }
    this.draining = false;
  }

  private async exchange(thread: number, rows: readonly ProbeRow[], answers: Answer[]): Promise<void> {
    if (thread > 0) this.used.add('threads');
    for (const [kind] of rows) {
      this.used.add(kind);
      if (!ACCESSES[kind]) this.calls++;
    }
    const onDeath = (death: Death): RunnerDied => {
      const row = rows[death.status.row] ?? (rows[0] as ProbeRow);
      const place = placeOfRow(row, death.terms);
      const inForkedChild = this.process.pid !== this.parentPid;
      const where = `${thread ? ` on thread ${thread}` : ''}${inForkedChild ? ' in the child of a fork' : ''}`;
      return new RunnerDied(death, { ...place, text: place.text + where, inForkedChild });
    };
    const frame = await this.process.request({ bytes: encodeRows(thread, rows), onDeath });
    if (frame.kind !== FRAME.childEnded) {
      while (!frame.atEnd) answers.push({ value: frame.word(), extra: frame.word() });
      return;
    }
    const error = onDeath(this.process.deathBy(endingOf(frame.number(), frame.number())));
    this.process.pid = this.parentPid;
    this.process.status.forgetCrash();
    if (error.place.call !== 'exit') throw error;
    answers.push({ value: 0n, extra: 0n });
  }
}
