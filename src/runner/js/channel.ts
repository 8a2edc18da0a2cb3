/** The runner's end of the protocol. It blocks, so that nothing else runs between an allocator's calls. */
import { FRAME, MAX_PIECE_WORDS, PIECE_HEADER_BYTES, PIECE_MAGIC } from '../protocol/protocol.ts';

// An `import` of it would also load its streams and promises, in every one of a run's hundreds of processes.
const fs = process.getBuiltinModule('node:fs');

const CHANNEL_FD = 3;
const MAX_TEXT_LENGTH = 1024;

export type Field = number | bigint | string;

export function readWords(count: number): BigUint64Array {
  const bytes = new Uint8Array(8 * count);
  for (let done = 0; done < bytes.length; ) {
    const read = fs.readSync(CHANNEL_FD, bytes, done, bytes.length - done, null);
    if (read === 0) process.exit(0);
    done += read;
  }
  return new BigUint64Array(bytes.buffer);
}

export function writeAll(descriptor: number, bytes: Uint8Array): void {
  for (let done = 0; done < bytes.length; ) done += fs.writeSync(descriptor, bytes, done);
}

function wordsOf(text: string): bigint[] {
  const bytes = Buffer.from(text.slice(0, MAX_TEXT_LENGTH));
  const words = new BigUint64Array(Math.ceil(bytes.length / 8));
  new Uint8Array(words.buffer).set(bytes);
  return [BigInt(bytes.length), ...words];
}

export function sendWords(kind: number, words: BigUint64Array): void {
  for (let at = 0, isLast = false; !isLast; at += MAX_PIECE_WORDS) {
    const part = words.subarray(at, at + MAX_PIECE_WORDS);
    isLast = at + MAX_PIECE_WORDS >= words.length;
    const piece = new ArrayBuffer(PIECE_HEADER_BYTES + part.byteLength);
    new Uint32Array(piece).set([PIECE_MAGIC, kind, part.length, Number(isLast)]);
    new BigUint64Array(piece, PIECE_HEADER_BYTES).set(part);
    writeAll(CHANNEL_FD, new Uint8Array(piece));
  }
}

export function send(kind: number, fields: readonly Field[]): void {
  const words = fields.flatMap((field) => (typeof field === 'string' ? wordsOf(field) : BigInt(field)));
  sendWords(kind, BigUint64Array.from(words));
}

export function lastWords(kind: number, fields: readonly Field[]): never {
  send(kind, fields);
  process.exit(0);
}

/** Skips the case. */
export function trouble(what: string, why: string): never {
  lastWords(FRAME.trouble, [what, why]);
}

/** Ends the case against the allocator. The driver adds the call: `what` is as in "returned 1.5". */
export function fault(status: 'fail' | 'crash', what: string): never {
  lastWords(FRAME.fault, [status, what]);
}
