/** What /proc says about a runner. */
import { existsSync, readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { processStatus } from '../../support/processes.ts';
import { KiB } from '../../support/units.ts';

/** /proc counts processor time in hundredths of a second on every architecture. */
const MS_PER_TICK = 10;
const STAT = { ppid: 4, minflt: 10, majflt: 12, utime: 14, stime: 15 };

/** Empty once the process has gone. */
export function procFile(pid: number, name: string): string {
  try {
    return readFileSync(`/proc/${pid}/${name}`, 'latin1');
  } catch {
    return '';
  }
}

function procFolder(pid: number, name: string): string[] {
  try {
    return readdirSync(`/proc/${pid}/${name}`);
  } catch {
    return [];
  }
}

function fieldBytes(text: string, field: string): number {
  return KiB * Number(new RegExp(`^${field}:\\s*(\\d+)`, 'm').exec(text)?.[1] ?? 0);
}

/** The sum of these fields of /proc/PID/stat, numbered as in proc(5). */
function statSum(pid: number, ...fields: number[]): number {
  const fromThird = processStatus(pid);
  return fields.reduce((sum, field) => sum + Number(fromThird[field - 3] ?? 0), 0);
}

export const cpuMs = (pid: number): number => statSum(pid, STAT.utime, STAT.stime) * MS_PER_TICK;

export const pageFaults = (pid: number): number => statSum(pid, STAT.minflt, STAT.majflt);

export interface Memory {
  readonly rssBytes: number;
  /** The kernel's high-water mark, which sees peaks between samples. Unlike `ru_maxrss`, it is not inherited. */
  readonly peakRssBytes: number;
  readonly addressSpaceBytes: number;
}

export function memoryOf(pid: number): Memory {
  const status = procFile(pid, 'status');
  // Reserved huge pages are resident, but the kernel counts them apart.
  const hugeBytes = fieldBytes(status, 'HugetlbPages');
  return {
    rssBytes: fieldBytes(status, 'VmRSS') + hugeBytes,
    peakRssBytes: fieldBytes(status, 'VmHWM') + hugeBytes,
    addressSpaceBytes: fieldBytes(status, 'VmSize'),
  };
}

/** From the page tables. PSS counts a page that several processes share as a part for each. */
export function sharesOf(pid: number): {
  readonly rssBytes: number;
  readonly pssBytes: number;
  readonly hugePageBytes: number;
} {
  const rollup = procFile(pid, 'smaps_rollup');
  const hugeBytes = fieldBytes(rollup, 'Private_Hugetlb') + fieldBytes(rollup, 'Shared_Hugetlb');
  // A process that has changed its user may keep its page tables to itself.
  const rssBytes = fieldBytes(rollup, 'Rss') + hugeBytes || memoryOf(pid).rssBytes;
  return {
    rssBytes,
    pssBytes: fieldBytes(rollup, 'Pss') + hugeBytes || rssBytes,
    hugePageBytes: hugeBytes + fieldBytes(rollup, 'AnonHugePages'),
  };
}

/** The kernel's running count can lag by many pages for each core. */
export const exactRssBytes = (pid: number): number => sharesOf(pid).rssBytes;

/** How long its living threads have run, or been ready to. */
export const runningNs = (pid: number): number =>
  procFolder(pid, 'task')
    .flatMap((thread) => procFile(pid, `task/${thread}/schedstat`).split(' ', 2))
    .reduce((sum, ns) => sum + Number(ns), 0);

/** In each table of sockets: the column that shows a listener, what it shows, and the inode's column. */
const LISTENERS = [
  ['tcp', 3, '0A', 9],
  ['tcp6', 3, '0A', 9],
  ['unix', 3, '00010000', 6],
] as const;

export function isListening(pid: number): boolean {
  const own = new Set(
    procFolder(pid, 'fd').map((descriptor) => {
      try {
        return readlinkSync(`/proc/${pid}/fd/${descriptor}`);
      } catch {
        return '';
      }
    }),
  );
  return LISTENERS.some(([table, column, listening, inode]) =>
    procFile(pid, `net/${table}`)
      .split('\n')
      .map((line) => line.trim().split(/\s+/))
      .some((row) => row[column] === listening && own.has(`socket:[${row[inode]}]`)),
  );
}

/** What a process holds, in each of the ways in which it can run out. */
export interface Holdings {
  readonly rssBytes: number;
  readonly addressSpaceBytes: number;
  readonly mappings: number;
}

export function holdingsOf(pid: number): Holdings {
  const { addressSpaceBytes } = memoryOf(pid);
  return {
    rssBytes: exactRssBytes(pid),
    addressSpaceBytes,
    mappings: procFile(pid, 'maps').split('\n').length - 1,
  };
}

/** Whether any of its memory is marked as wanting huge pages. The kernel may give them unasked, which shows nothing. */
export const hasHugePages = (pid: number): boolean => /^VmFlags:.* h[gt]\b/m.test(procFile(pid, 'smaps'));

export interface Mapping {
  readonly start: bigint;
  readonly end: bigint;
  /** As in `rw-p`. */
  readonly permissions: string;
  /** A path, `[heap]`, `[stack]`, or empty. */
  readonly name: string;
}

export function mappingsOf(pid: number): Mapping[] {
  const lines = procFile(pid, 'maps').matchAll(/^(\w+)-(\w+) (\S+) \S+ \S+ \S+ *(.*)$/gm);
  return [...lines].map(([, start, end, permissions = '', name = '']) => ({
    start: BigInt(`0x${start}`),
    end: BigInt(`0x${end}`),
    permissions,
    name,
  }));
}

const listedChildrenOf = (pid: number): number[] =>
  procFolder(pid, 'task')
    .flatMap((thread) => procFile(pid, `task/${thread}/children`).match(/\d+/g) ?? [])
    .map(Number);

/** For a kernel that keeps no lists of children, where every process must be asked for its parent. */
function searchedChildren(): (pid: number) => number[] {
  const all = readdirSync('/proc').map(Number).filter(Boolean);
  const parents = all.map((pid) => statSum(pid, STAT.ppid));
  return (pid) => all.filter((_, index) => parents[index] === pid);
}

const hasChildLists = existsSync(`/proc/${process.pid}/task/${process.pid}/children`);

/** Children, their children and so on, each before its own. */
export function descendantsOf(pid: number): number[] {
  const childrenOf = hasChildLists ? listedChildrenOf : searchedChildren();
  const below = (parent: number): number[] => childrenOf(parent).flatMap((child) => [child, ...below(child)]);
  // Init's parent is given as 0, which here stands for a process that never started.
  return pid ? below(pid) : [];
}

/** Empty if it has gone, or is another user's. */
export function executableOf(pid: number): string {
  try {
    return readlinkSync(`/proc/${pid}/exe`);
  } catch {
    return '';
  }
}
