import { readFileSync, statSync } from 'node:fs';
import { causeOf, InputError } from './errors.ts';
import { formatBytes } from './units.ts';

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

/** Reads a user's text file, refusing one over `maxBytes`. */
export function readText(path: string, maxBytes: number): string {
  try {
    if (statSync(path).size > maxBytes) throw new Error(`it is over the limit of ${formatBytes(maxBytes)}`);
    return decodeText(readFileSync(path));
  } catch (error) {
    throw new InputError(`cannot read ${path}: ${causeOf(error)}`);
  }
}

/** Text from an allocator or a file, made safe to show on one line of a terminal. */
export function printable(text: string): string {
  return text.replace(/\s+/g, (gap) => (gap.includes('\n') ? ' ' : gap)).replace(/\p{Cc}/gu, ' ');
}

export function shellQuote(word: string): string {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`;
}

export const shellCommand = (words: readonly string[]): string => words.map(shellQuote).join(' ');
