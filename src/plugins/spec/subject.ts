/** A path that the user gave, with all that came with it. */
import { statSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import type { Variables } from '../reading/confirm.ts';
import type { Reading } from '../reading/reading.ts';
import type { SourceOptions } from '../sources/source-set.ts';
import { sourcesReading } from '../sources/sources.ts';
import { definesOf, hostChoicesOf, sourceOptionsOf } from './options.ts';
import type { Spec } from './spec.ts';

export const SHARED_LIBRARY = /\.so(\.\d+)*$/;

export interface Subject {
  readonly spec: Spec;
  /** For compiling and linking, besides those of its options. */
  readonly flags: readonly string[];
  readonly environment?: Variables;
}

/** The path itself, or a file's folder. */
export const folderOf = (path: string): string =>
  resolve(statSync(path).isDirectory() ? path : dirname(path));

export interface SourceChanges extends Pick<SourceOptions, 'without'> {
  /** Where its sources are, if not at its path. */
  readonly paths?: readonly string[];
  readonly flags?: readonly string[];
  readonly adapter?: string;
  readonly libraries?: readonly string[];
}

export async function sourceReadingOf(
  { spec, flags }: Subject,
  { paths = [spec.target], flags: more = [], ...changes }: SourceChanges = {},
): Promise<Reading> {
  const options = { ...sourceOptionsOf(spec), ...changes, shownAs: spec.target };
  const all = [...more, ...definesOf(spec), ...flags];
  const reading = await sourcesReading(paths, { ...options, flags: all }, hostChoicesOf(spec));
  return { ...reading, found: { ...reading.found, path: resolve(spec.target) } };
}
