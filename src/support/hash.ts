import { createHash } from 'node:crypto';

/** A SHA-256, in hex, of the parts and of where they divide. */
export function hashOf(parts: Iterable<string | NodeJS.ArrayBufferView>): string {
  const hash = createHash('sha256');
  for (const part of parts) hash.update(`${Buffer.byteLength(part)}:`).update(part);
  return hash.digest('hex');
}
