import { causeOf, errorCode, InputError } from '../support/errors.ts';
import { describeForeign } from './foreign.ts';
import { decodeHbt, isHbt } from './hbt/file.ts';
import { LIMITS } from './limits.ts';
import { gather } from './packed/chunks.ts';
import { describeRepairs } from './repairs.ts';
import { asUtf8, type Source, withSource } from './source.ts';
import { isSurelyTextTrace, readTextTrace } from './text/read.ts';
import type { Trace } from './trace.ts';

async function readSource(source: Source): Promise<Trace> {
  if (isHbt(source.head)) return decodeHbt(await gather(source.chunks, LIMITS.hbtBytes));
  const text = await asUtf8(source);
  const foreign = describeForeign(source.head) ?? describeForeign(text.head);
  if (foreign) throw new InputError(`it is ${foreign}`);
  return readTextTrace(text);
}

async function reading<T>(path: string, use: (source: Source) => Promise<T>): Promise<T> {
  try {
    return await withSource(path, use);
  } catch (error) {
    if (!(error instanceof InputError) && errorCode(error) === undefined) throw error;
    throw new InputError(`cannot read ${path === '-' ? 'standard input' : path}: ${causeOf(error)}`);
  }
}

/** Reads a trace in any format, packed or not, from a file or a pipe. `-` is standard input. */
export const readTrace = (path: string): Promise<Trace> =>
  reading(path, async (source) => {
    const trace = await readSource(source);
    if (trace.calls > 0 || trace.origin.script) return trace;
    throw new InputError(['it has no calls to replay', ...describeRepairs(trace.repairs)].join('; '));
  });

/** Looks only at the start of the file. Throws if that can't be opened or unpacked. */
export const startsLikeTrace = (path: string): Promise<boolean> =>
  reading(path, async (source) => {
    if (isHbt(source.head)) return true;
    return !describeForeign(source.head) && isSurelyTextTrace((await asUtf8(source)).head);
  });
