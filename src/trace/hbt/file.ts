import { createHash } from 'node:crypto';
import { brotliCompressSync, brotliDecompressSync, constants } from 'node:zlib';
import { z } from 'zod';
import { causeOf, InputError } from '../../support/errors.ts';
import { formatBytes } from '../../support/units.ts';
import { LIMITS } from '../limits.ts';
import { repairsSchema } from '../repairs.ts';
import { originSchema, type Trace } from '../trace.ts';
import { decodeColumns, encodeColumns } from './columns.ts';
import { MAX_VARINT_BYTES } from './varints.ts';

// magic | version (u32) | header's length (u32) | header (JSON) | columns (Brotli) | SHA-256 of all that
const MAGIC = Buffer.from('\x89HBT\r\n\x1a\n', 'latin1');
const VERSION = 1;
const VERSION_AT = MAGIC.length;
const HEADER_LENGTH_AT = VERSION_AT + 4;
const HEADER_AT = HEADER_LENGTH_AT + 4;
const CHECKSUM_BYTES = 32;

const upTo = (max: number) => z.int().min(0).max(max);

const headerSchema = z.object({
  origin: originSchema,
  events: upTo(LIMITS.calls + LIMITS.threads),
  calls: upTo(LIMITS.calls),
  threads: upTo(LIMITS.threads),
  peakLiveBytes: upTo(LIMITS.liveBytes),
  repairs: repairsSchema,
  /** As stored. */
  columnBytes: z.array(upTo(LIMITS.hbtBytes)).length(4),
});
type Header = z.infer<typeof headerSchema>;

const checksum = (bytes: Uint8Array): Buffer => createHash('sha256').update(bytes).digest();

/** Only the letters count, so that a file mangled as text is reported as a damaged `.hbt`. */
export const isHbt = (head: Buffer): boolean => head.subarray(0, 4).equals(MAGIC.subarray(0, 4));

export interface HbtOptions {
  /** Spend many times as long for a somewhat smaller file. */
  smallest?: boolean;
}

export function encodeHbt(trace: Trace, { smallest = false }: HbtOptions = {}): Buffer {
  const params = {
    [constants.BROTLI_PARAM_QUALITY]: smallest ? constants.BROTLI_MAX_QUALITY : 5,
    [constants.BROTLI_PARAM_LGWIN]: constants.BROTLI_MAX_WINDOW_BITS,
  };
  const columns = encodeColumns(trace).map((column) => brotliCompressSync(column, { params }));
  const { origin, events, calls, threads, peakLiveBytes, repairs } = trace;
  const columnBytes = columns.map((column) => column.length);
  const header: Header = {
    origin,
    events: events.length,
    calls,
    threads,
    peakLiveBytes,
    repairs,
    columnBytes,
  };
  const json = Buffer.from(JSON.stringify(header));
  if (json.length > LIMITS.hbtHeaderBytes) {
    throw new InputError(`the trace's origin is over the limit of ${formatBytes(LIMITS.hbtHeaderBytes)}`);
  }
  const start = Buffer.concat([MAGIC], HEADER_AT);
  start.writeUInt32LE(VERSION, VERSION_AT);
  start.writeUInt32LE(json.length, HEADER_LENGTH_AT);
  const content = Buffer.concat([start, json, ...columns]);
  return Buffer.concat([content, checksum(content)]);
}

function parseHeader(json: Buffer): Header {
  if (json.length > LIMITS.hbtHeaderBytes) throw new InputError('its header is too long');
  const parsed = headerSchema.safeParse(JSON.parse(json.toString()));
  if (parsed.success) return parsed.data;
  const [issue] = parsed.error.issues;
  throw new InputError(`in its header, ${issue?.path.join('.')}: ${issue?.message}`);
}

function decodeContent(content: Buffer): Trace {
  let position = HEADER_AT;
  const next = (bytes: number): Buffer => {
    position += bytes;
    return content.subarray(position - bytes, position);
  };
  const header = parseHeader(next(content.readUInt32LE(HEADER_LENGTH_AT)));
  const stored = header.columnBytes.map(next);
  if (position !== content.length) throw new InputError('its length is not what its header says');
  const maxOutputLength = header.events * MAX_VARINT_BYTES + 1;
  const columns = stored.map((column) => brotliDecompressSync(column, { maxOutputLength }));
  const { origin, repairs } = header;
  const trace = decodeColumns(columns, header.events).finish({ format: 'hbt', origin, repairs });
  for (const fact of ['calls', 'threads', 'peakLiveBytes'] as const) {
    if (trace[fact] !== header[fact]) throw new InputError(`${fact} is not what its header says`);
  }
  return trace;
}

export function decodeHbt(file: Buffer): Trace {
  const damaged = (cause: string) => new InputError(`the .hbt file is damaged: ${cause}`);
  if (file.length < HEADER_AT + CHECKSUM_BYTES) throw damaged('it is cut short');
  if (!file.subarray(0, MAGIC.length).equals(MAGIC)) throw damaged('it was changed as if it were text');
  // Before the checksum, which a later version may compute differently.
  const version = file.readUInt32LE(VERSION_AT);
  if (version > VERSION) {
    throw new InputError(
      `it is .hbt version ${version}, and this heapbench reads up to version ${VERSION}. Upgrade heapbench`,
    );
  }
  const content = file.subarray(0, -CHECKSUM_BYTES);
  if (!checksum(content).equals(file.subarray(-CHECKSUM_BYTES))) {
    throw damaged('its checksum is wrong, so it was cut short or changed');
  }
  try {
    return decodeContent(content);
  } catch (error) {
    throw damaged(causeOf(error));
  }
}
