import { closeSync, openSync, readSync, statSync } from 'node:fs';
import { causeOf, InputError } from './errors.ts';
import { formatBytes, KiB } from './units.ts';

const CHUNK_BYTES = 64 * KiB;

export type TextEncoding = 'utf-8' | 'utf-16le' | 'utf-16be';

/** From the byte-order mark, or else from where the zero bytes of leading ASCII fall. */
export function detectEncoding(head: Uint8Array): TextEncoding {
  const [a, b, c, d] = head;
  if ((a === 0xff && b === 0xfe) || (a && b === 0 && c && d === 0)) return 'utf-16le';
  if ((a === 0xfe && b === 0xff) || (a === 0 && b && c === 0 && d)) return 'utf-16be';
  return 'utf-8';
}

/** Text as people save it, without its byte-order mark. */
export function decodeText(bytes: Uint8Array): string {
  return new TextDecoder(detectEncoding(bytes)).decode(bytes);
}

/** A pipe or a device has no size to ask for, and may have no end. */
function readAtMost(path: string, maxBytes: number): Buffer | undefined {
  if (statSync(path).size > maxBytes) return undefined;
  const descriptor = openSync(path, 'r');
  try {
    const chunks: Buffer[] = [];
    const chunk = Buffer.allocUnsafe(CHUNK_BYTES);
    for (let total = 0; total <= maxBytes; ) {
      const length = readSync(descriptor, chunk);
      if (length === 0) return Buffer.concat(chunks);
      chunks.push(Buffer.from(chunk.subarray(0, length)));
      total += length;
    }
    return undefined;
  } finally {
    closeSync(descriptor);
  }
}

/** Reads a user's text file, refusing one over `maxBytes`. */
export function readText(path: string, maxBytes: number): string {
  try {
    const bytes = readAtMost(path, maxBytes);
    if (!bytes) throw new Error(`it is over the limit of ${formatBytes(maxBytes)}`);
    return decodeText(bytes);
  } catch (error) {
    throw new InputError(`cannot read ${path}: ${causeOf(error)}`);
  }
}

/** Text from an allocator or a file, made safe to show on one line of a terminal. */
export function printable(text: string): string {
  return text.replace(/\s+/g, (gap) => (gap.includes('\n') ? ' ' : gap)).replace(/\p{Cc}/gu, ' ');
}

/** A command that still means the same when it is pasted. Its newlines and tabs are within quotes, and stay. */
export const printableCommand = (command: string): string =>
  command.replace(/(?![\n\t])\p{Cc}/gu, (control) => {
    const bytes = Array.from(Buffer.from(control), (byte) => `\\${byte.toString(8)}`);
    return `'"$(printf '${bytes.join('')}')"'`;
  });

export function shellQuote(word: string): string {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`;
}

export const shellCommand = (words: readonly string[]): string => words.map(shellQuote).join(' ');
