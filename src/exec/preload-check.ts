/** Builds c/preload_check.c and reads what it leaves. */
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { buildNative } from '../native/build.ts';
import { behindPreload } from '../native/preload.ts';
import type { Variables } from '../plugins/settings/catalogue.ts';
import { assignmentsOf } from '../plugins/spec/choice.ts';
import { C_FOLDER } from './launch.ts';

const EVENTS = ['ran', 'ran-on-musl', 'started', 'started-without-variables'] as const;
/** These checks call functions that only glibc has. */
const FOR_MUSL_TOO = ['-U_FORTIFY_SOURCE', '-fno-stack-protector'];
const PATH_BYTES = 4096;
const NUMBER = { event: 0, user: 8, calls: 16, bytes: 24, largeBytes: 32, threads: 40 };
const TEXT = { program: 48, supplier: 48 + PATH_BYTES, lost: 48 + 2 * PATH_BYTES };

export interface ProcessRecord {
  /** The preload check `ran` in the program, or saw another process set out to start it. */
  readonly event: (typeof EVENTS)[number];
  readonly program: string;
  readonly user: number;
  /** The library whose malloc it had. Empty for its own. */
  readonly supplier: string;
  /** A variable of the candidate's that did not reach it. */
  readonly lost: string;
  /** If the preload check was counting: its first few million allocations, and the bytes that they asked for. */
  readonly calls: number;
  readonly bytes: number;
  /** Those in blocks of 128 KiB or more. */
  readonly largeBytes: number;
  /** That allocated. */
  readonly threads: number;
}

/** What the preload check needs, to leave its records in `folder` and see whether `settings` arrive. */
export const checkVariables = (folder: string, settings: Variables): Variables => ({
  HEAPBENCH_PRELOAD_CHECK: folder,
  HEAPBENCH_EXPECTED: assignmentsOf(settings).join('\n'),
  ...behindPreload(),
});

export function buildPreloadCheck({ counting }: { counting: boolean }): Promise<string> {
  return buildNative({
    name: 'heapbench-preload-check.so',
    sources: [join(C_FOLDER, 'preload_check.c')],
    flags: ['-shared', '-fPIC', ...FOR_MUSL_TOO, `-DCOUNT_CALLS=${Number(counting)}`, '-ldl'],
  });
}

export function readProcessRecords(folder: string): ProcessRecord[] {
  const files = readdirSync(folder, { withFileTypes: true }).filter((entry) => entry.isFile());
  return files.flatMap(({ name }) => {
    const file = readFileSync(join(folder, name));
    // A process may be killed as it writes one.
    if (file.length <= TEXT.lost || file[TEXT.program] === 0) return [];
    const number = (offset: number): number => Number(file.readBigUInt64LE(offset));
    const text = (offset: number): string => file.toString('utf8', offset, file.indexOf(0, offset));
    return {
      event: EVENTS[number(NUMBER.event)] ?? 'started',
      program: text(TEXT.program),
      user: number(NUMBER.user),
      supplier: text(TEXT.supplier),
      lost: text(TEXT.lost),
      calls: number(NUMBER.calls),
      bytes: number(NUMBER.bytes),
      largeBytes: number(NUMBER.largeBytes),
      threads: number(NUMBER.threads),
    };
  });
}
