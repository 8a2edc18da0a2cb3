import { causeOf, errorCode, InputError } from '../support/errors.ts';
import { formatBytes } from '../support/units.ts';
import { decodeHbt, isHbt } from './hbt/file.ts';
import { LIMITS } from './limits.ts';
import { describeRepairs } from './repairs.ts';
import { asUtf8, type Source, withSource } from './source.ts';
import { readTextTrace } from './text/read.ts';
import type { Trace } from './trace.ts';

async function readHbt({ chunks }: Source): Promise<Trace> {
  const parts: Buffer[] = [];
  let length = 0;
  for await (const chunk of chunks) {
    length += chunk.length;
    if (length > LIMITS.hbtBytes)
      throw new InputError(`it is over the limit of ${formatBytes(LIMITS.hbtBytes)}`);
    parts.push(chunk);
  }
  return decodeHbt(Buffer.concat(parts));
}

/** Reads a trace in any format, gzipped or not, from a file or a pipe. `-` is standard input. */
export async function readTrace(path: string): Promise<Trace> {
  try {
    const trace = await withSource(path, async (source) =>
      isHbt(source.head) ? readHbt(source) : readTextTrace(await asUtf8(source)),
    );
    if (trace.calls > 0) return trace;
    throw new InputError(['it has no calls to replay', ...describeRepairs(trace.repairs)].join('; '));
  } catch (error) {
    if (!(error instanceof InputError) && errorCode(error) === undefined) throw error;
    throw new InputError(`cannot read ${path === '-' ? 'standard input' : path}: ${causeOf(error)}`);
  }
}
