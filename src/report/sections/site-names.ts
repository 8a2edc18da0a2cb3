import { basename } from 'node:path';
import type { Site, SiteFrame } from '../../schema/explanation.ts';

const LONGEST_NAME = 60;

/** A C++ name loses its parameters, and then its template arguments, if it is long. */
function shortened(name: string): string {
  let short = name.length > LONGEST_NAME ? name.replace(/(?<=[\w>])\(.*\)( const)?$/, '') : name;
  while (short.length > LONGEST_NAME && /(?<=\w)<[^<>]*>/.test(short))
    short = short.replace(/(?<=\w)<[^<>]*>/g, '');
  return short;
}

export function frameName({ function: name, file, line, library, offset }: SiteFrame): string {
  const place = file ? `${file}:${line}` : `${basename(library)}+0x${offset.toString(16)}`;
  return name ? `${shortened(name)} (${place})` : place;
}

/** A frame without a name says little, so the nearest caller that has one goes with it. */
export function siteName({ frames }: Pick<Site, 'frames'>): string {
  const [first] = frames;
  if (!first) return 'code whose stack is not known';
  const caller = first.function ? undefined : frames.find((frame) => frame.function)?.function;
  return frameName(first) + (caller ? ` (under ${shortened(caller)})` : '');
}
