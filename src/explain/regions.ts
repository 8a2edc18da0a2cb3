/** A process's mappings, with how much of each is resident. */
import { procFile } from '../runner/process/proc.ts';
import { KiB } from '../support/units.ts';

export interface Region {
  readonly start: number;
  readonly end: number;
  /** As in `rw-p`. */
  readonly permissions: string;
  readonly fileOffset: number;
  /** A path, the likes of `[heap]`, or empty. */
  readonly name: string;
  readonly isFile: boolean;
  readonly rssBytes: number;
  /** With a page that several processes map counted as a part for each. */
  readonly pssBytes: number;
  readonly anonymousBytes: number;
  /** What one of the pages that it shares counts for, on average. */
  readonly sharedShare: number;
  readonly hasHugePages: boolean;
}

const HEADING = /^([0-9a-f]+)-([0-9a-f]+) (\S+) (\S+) \S+ (\d+) *(.*)\n((?:[A-Z].*\n)*)/gm;

/** In order of address. None for a process that has gone, or that keeps them to itself. */
export function regionsOf(pid: number): Region[] {
  return Array.from(procFile(pid, 'smaps').matchAll(HEADING), (match) => {
    const [, start = '', end = '', permissions = '', offset = '', inode, name = '', fields = ''] = match;
    const bytes = (field: string): number => {
      const at = fields.indexOf(`\n${field}:`) + field.length + 2;
      return KiB * (Number.parseInt(fields.slice(at, at + 24), 10) || 0);
    };
    const hugeBytes = bytes('Private_Hugetlb') + bytes('Shared_Hugetlb');
    const [rssBytes, pssBytes] = [bytes('Rss') + hugeBytes, bytes('Pss') + hugeBytes];
    const sharedBytes = bytes('Shared_Clean') + bytes('Shared_Dirty');
    return {
      start: Number.parseInt(start, 16),
      end: Number.parseInt(end, 16),
      permissions,
      fileOffset: Number.parseInt(offset, 16),
      name: Buffer.from(name, 'latin1').toString(),
      isFile: inode !== '0' && hugeBytes === 0,
      rssBytes,
      pssBytes,
      anonymousBytes: bytes('Anonymous'),
      sharedShare: sharedBytes && Math.max(0, 1 - (rssBytes - pssBytes) / sharedBytes),
      hasHugePages: hugeBytes + bytes('AnonHugePages') > 0,
    };
  });
}

export function regionAt(regions: readonly Region[], address: number): Region | undefined {
  let [low, high] = [0, regions.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if ((regions[middle] as Region).end <= address) low = middle + 1;
    else high = middle;
  }
  const region = regions[low];
  return region && region.start <= address ? region : undefined;
}
