import { createReadStream } from 'node:fs';
import { pipeline, Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { causeOf, errorCode, InputError } from '../support/errors.ts';
import { detectEncoding } from '../support/text.ts';
import { KiB } from '../support/units.ts';
import { LIMITS } from './limits.ts';

const CHUNK_BYTES = 256 * KiB;

type Chunks = AsyncGenerator<Buffer>;

/** A stream of bytes whose start can be looked at first, as a pipe's can't. */
export interface Source {
  /** The first bytes, which `chunks` still includes. */
  head: Buffer;
  chunks: Chunks;
}

async function peek(stream: AsyncIterable<Buffer>): Promise<Source> {
  const rest = stream[Symbol.asyncIterator]();
  const first: Buffer[] = [];
  for (let length = 0; length < CHUNK_BYTES; ) {
    const next = await rest.next();
    if (next.done) break;
    first.push(next.value);
    length += next.value.length;
  }
  const head = Buffer.concat(first);
  async function* chunks(): Chunks {
    yield head;
    yield* { [Symbol.asyncIterator]: () => rest };
  }
  return { head, chunks: chunks() };
}

async function* gunzip(packed: Chunks): Chunks {
  const unpacker = createGunzip({ chunkSize: CHUNK_BYTES });
  let unpackedBytes = 0;
  try {
    // Errors reach this loop, so the callback has nothing to do.
    for await (const chunk of pipeline(Readable.from(packed), unpacker, () => {})) {
      unpackedBytes += chunk.length;
      if (unpackedBytes > Math.max(LIMITS.gzipFreeBytes, unpacker.bytesWritten * LIMITS.gzipRatio)) {
        throw new InputError(
          `it unpacks to over ${LIMITS.gzipRatio} times its size. If you trust it, gunzip it first`,
        );
      }
      yield chunk;
    }
  } catch (error) {
    if (!errorCode(error)?.startsWith('Z_')) throw error;
    throw new InputError(`the gzip file is damaged: ${causeOf(error)}`);
  }
}

async function* transcode(chunks: Chunks, encoding: string): Chunks {
  const decoder = new TextDecoder(encoding);
  for await (const chunk of chunks) yield Buffer.from(decoder.decode(chunk, { stream: true }));
}

/** Calls `use` with the bytes of a file or pipe (`-` is standard input), gunzipped if need be. */
export async function withSource<T>(path: string, use: (source: Source) => Promise<T>): Promise<T> {
  const stream = path === '-' ? process.stdin : createReadStream(path, { highWaterMark: CHUNK_BYTES });
  try {
    const source = await peek(stream);
    const gzipped = source.head[0] === 0x1f && source.head[1] === 0x8b;
    return await use(gzipped ? await peek(gunzip(source.chunks)) : source);
  } finally {
    stream.destroy();
  }
}

export async function asUtf8(source: Source): Promise<Source> {
  const encoding = detectEncoding(source.head);
  return encoding === 'utf-8' ? source : peek(transcode(source.chunks, encoding));
}
