import { closeSync, openSync, readSync, writeSync } from 'node:fs';
import type { ProgramTime } from '../../schema/recording.ts';

// The layout of c/log.c's file.
export const HEADER_BYTES = 4096;
export const ENTRY_BYTES = 16;
const FIELD = {
  claimed: 0,
  backed: 8,
  stopped: 16,
  missedForks: 20,
  pid: 24,
  flags: 28,
  startedNs: 32,
  endedNs: 40,
  cpuNs: 48,
  backingNs: 56,
  command: 64,
};
const FLAG = { ownMalloc: 1, partlyRedirected: 2, forked: 4, otherLibc: 8 };
const STOP_REASONS = [undefined, 'size-limit', 'disk-full', 'too-many-threads', 'closed'] as const;

export type StopReason = NonNullable<(typeof STOP_REASONS)[number]>;

/** What the recorder wrote for one process, from a fork or an exec until its exit or its next exec. */
export interface ProcessLog {
  readonly path: string;
  readonly pid: number;
  readonly command: readonly string[];
  readonly entries: number;
  /** On the monotonic clock. */
  readonly startedNs: bigint;
  /** Absent if it is not known when the process ended. */
  readonly time: ProgramTime | undefined;
  /** Why the log ends before the process did. */
  readonly stopped: StopReason | undefined;
  /** Children that could not make a log. */
  readonly missedForks: number;
  readonly forked: boolean;
  readonly ownMalloc: boolean;
  /** Its C library is not glibc, so it logged no calls. */
  readonly otherLibc: boolean;
  /** Some references to the program's own allocator could not be redirected. */
  readonly partlyRedirected: boolean;
}

/** What writing an entry costs the program, apart from finding room for it. `npm run bench -- recording` checks the sum. */
const ENTRY_NS = 4;

/** When the command's own process ended, on the monotonic clock. It serves for one that ran no destructors. */
export interface CommandEnd {
  readonly pid: number;
  readonly endedNs: bigint;
}

function timeOf(header: Buffer, entries: number, knownEndNs: bigint | undefined): ProgramTime | undefined {
  const ns = (field: number): bigint => header.readBigUInt64LE(field);
  const endedNs = ns(FIELD.endedNs) || knownEndNs;
  if (!endedNs) return undefined;
  const netMs = (spentNs: bigint): number =>
    (Number(spentNs - ns(FIELD.backingNs)) - entries * ENTRY_NS) / 1e6;
  const wallMs = netMs(endedNs - ns(FIELD.startedNs));
  // Threads find room side by side, so their sum can exceed the wall time.
  if (wallMs <= 0) return undefined;
  return { wallMs, cpuMs: ns(FIELD.cpuNs) ? Math.max(0, netMs(ns(FIELD.cpuNs))) : undefined };
}

/** Ends a log, should its process still be running, and describes it. Nothing for one that was never set up. */
export function closeLog(path: string, command?: CommandEnd): ProcessLog | undefined {
  const header = Buffer.alloc(HEADER_BYTES);
  const fd = openSync(path, 'r+');
  try {
    readSync(fd, header, 0, HEADER_BYTES, 0);
    const pid = header.readUInt32LE(FIELD.pid);
    if (pid === 0) return undefined;
    writeSync(fd, Buffer.of(STOP_REASONS.indexOf('closed')), 0, 1, FIELD.stopped);
    const count = (field: number): number => Number(header.readBigUInt64LE(field));
    const has = (flag: number): boolean => (header.readUInt32LE(FIELD.flags) & flag) !== 0;
    const entries = Math.min(count(FIELD.claimed), count(FIELD.backed));
    return {
      path,
      pid,
      command: header.toString('utf8', FIELD.command).replace(/\0+$/, '').split('\0'),
      entries,
      startedNs: header.readBigUInt64LE(FIELD.startedNs),
      time: timeOf(header, entries, command?.pid === pid ? command.endedNs : undefined),
      stopped: STOP_REASONS[header.readUInt32LE(FIELD.stopped)],
      missedForks: header.readUInt32LE(FIELD.missedForks),
      forked: has(FLAG.forked),
      ownMalloc: has(FLAG.ownMalloc),
      otherLibc: has(FLAG.otherLibc),
      partlyRedirected: has(FLAG.partlyRedirected),
    };
  } finally {
    closeSync(fd);
  }
}
