import { extname } from 'node:path';
import { gzipSync } from 'node:zlib';
import { InputError } from '../support/errors.ts';
import { writeAtomically } from '../support/files.ts';
import { encodeHbt, type HbtOptions } from './hbt/file.ts';
import { encodeAndroid } from './text/android.ts';
import { textFormats } from './text/formats.ts';
import type { Trace } from './trace.ts';

export const OUTPUT_FORMATS = ['hbt', 'android'] as const;
export type OutputFormat = (typeof OUTPUT_FORMATS)[number];

const GZIP_SUFFIX = /\.gz$/i;

/** `.hbt` is ours, and any name that doesn't promise another format gets Android text. */
export function formatForPath(path: string): OutputFormat {
  const extension = extname(path.replace(GZIP_SUFFIX, '')).slice(1).toLowerCase();
  if (extension === 'hbt') return 'hbt';
  if (extension !== 'android' && textFormats.some(({ name }) => name === extension)) {
    throw new InputError(`cannot write ${path}: ${extension} files are only read. Name it .hbt or .android`);
  }
  return 'android';
}

/** The content of a file with this name. */
export function encodeTrace(trace: Trace, format: OutputFormat, path: string): Buffer {
  const content = format === 'hbt' ? encodeHbt(trace) : encodeAndroid(trace);
  return GZIP_SUFFIX.test(path) ? gzipSync(content) : content;
}

export function writeHbt(path: string, trace: Trace, options: HbtOptions = {}): void {
  writeAtomically(path, encodeHbt(trace, options));
}
