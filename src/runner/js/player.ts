/** Plays a tape as `../../tape/format.ts` writes it. The driver sends only those with one thread. */
import { OP } from '../../tape/format.ts';
import { FRAME, PROBLEMS, type Problem, STAGES } from '../protocol/protocol.ts';
import { BEAT, STOP, status, threadFields } from './addon.ts';
import { type Field, lastWords } from './channel.ts';
import { addressOf, NONE } from './heap.ts';

const TAPE_FD = 5;
const HEADER_WORDS = 10;
const OP_BYTES = 8;
/** V8 optimises a function that is called often much better than one that is stuck in a long loop. */
const OPS_PER_TURN = 512;

export interface Visitor {
  call(kind: number, slot: number, size: number, alignment: number): void;
  /** Sees the ops that are no calls. */
  mark(kind: number): void;
}

/** How a play's reply opens. */
export type PlayReply = [complete: number, wholePlays: number, elapsedNs: number];

export interface Evidence {
  readonly block?: number;
  readonly size?: number;
  readonly offset?: number;
  readonly expected?: number;
  readonly found?: number;
}

export class Player {
  /** The offset of each slot's block. A plain array, so that the allocator is handed V8's small integers. */
  readonly slots: number[];
  readonly calls: number;
  /** The tape's one thread, then its cleanup. */
  readonly streams: readonly [Uint32Array, Uint32Array];
  private thread = 0;
  private fields = threadFields(0);
  private hasPlayed = false;

  constructor() {
    const fs = process.getBuiltinModule('node:fs');
    const words = new Uint32Array(fs.fstatSync(TAPE_FD).size / 4);
    for (let done = 0; done < words.byteLength; )
      done += fs.readSync(TAPE_FD, words, done, Math.min(words.byteLength - done, 2 ** 30), done);
    const [, , slotCount = 0, , calls = 0, , , , cleanupStart = 0] = words;
    const cleanupAt = HEADER_WORDS + 2 * cleanupStart;
    this.slots = new Array<number>(slotCount).fill(NONE);
    this.calls = calls;
    this.streams = [words.subarray(HEADER_WORDS, cleanupAt), words.subarray(cleanupAt)];
  }

  /** Of the op that is being played. */
  get position(): number {
    return (status[this.fields.op] as number) / OP_BYTES - 1;
  }

  /** An index into `STAGES`. */
  set stage(stage: number) {
    status[this.fields.stage] = stage;
  }

  /** Only the plays are timed, not the cleanup between them, which goes to `cleaner`. */
  playRepeatedly(visitor: Visitor, repeats: number, cleaner = visitor): PlayReply {
    let wholePlays = 0;
    let elapsedNs = 0;
    for (; wholePlays < repeats; wholePlays++) {
      if (this.hasPlayed && !this.cleanUp(cleaner)) break;
      this.hasPlayed = true;
      status[BEAT] = (status[BEAT] as number) + 1;
      const start = process.hrtime.bigint();
      const isComplete = this.play(0, visitor);
      elapsedNs += Number(process.hrtime.bigint() - start);
      if (!isComplete) break;
    }
    return [Number(wholePlays === repeats), wholePlays, elapsedNs];
  }

  /** Frees what the last play left live, and says whether it reached the end. */
  cleanUp(visitor: Visitor): boolean {
    return this.play(1, visitor);
  }

  /** Tells the driver what is wrong with the current op, in the words that `Finding` reads. */
  report(problem: Problem, { block = NONE, size = 0, offset = 0, expected = 0, found = 0 }: Evidence): never {
    const where: Field[] = [PROBLEMS.indexOf(problem), this.thread, this.position];
    lastWords(FRAME.finding, [...where, addressOf(block), size, offset, expected, found]);
  }

  private play(thread: 0 | 1, visitor: Visitor): boolean {
    status[this.fields.op] = 0;
    this.thread = thread;
    this.fields = threadFields(thread);
    this.stage = STAGES.indexOf('calling');
    status[this.fields.firstOp] = OP_BYTES;
    const ops = this.streams[thread];
    const end = ops.length / 2 - 1;
    let position = 0;
    while (position < end && status[STOP] === 0)
      position = this.playSome(ops, position, Math.min(end, position + OPS_PER_TURN), visitor);
    status[this.fields.op] = OP_BYTES * (position + 1);
    return position === end;
  }

  private playSome(ops: Uint32Array, from: number, to: number, visitor: Visitor): number {
    const shown = this.fields.op;
    let position = from;
    for (; position < to && status[STOP] === 0; position++) {
      status[shown] = OP_BYTES * (position + 1);
      let head = ops[2 * position] as number;
      let size = ops[2 * position + 1] as number;
      let alignment = 0;
      if ((head & 0xff) === OP.detail) {
        alignment = 2 ** (head >>> 8);
        head = ops[2 * ++position] as number;
        size = size * 2 ** 32 + (ops[2 * position + 1] as number);
      }
      if ((head & 0xff) < OP.detail) visitor.call(head & 0xff, head >>> 8, size, alignment);
      else visitor.mark(head & 0xff);
    }
    return position;
  }
}
