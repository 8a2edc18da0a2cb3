import { existsSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { causeOf } from '../../support/errors.ts';
import { isStream } from '../../support/files.ts';
import { isRunning } from '../../support/processes.ts';
import { printable } from '../../support/text.ts';
import { formatBytes, plural } from '../../support/units.ts';
import { describeRepairs } from '../repairs.ts';
import { writeHbt } from '../write.ts';
import { type Conversion, convertLog, programNameOf } from './convert.ts';
import type { ProcessLog, StopReason } from './log.ts';
import { isBusyProgram, isShell } from './wrapper.ts';

/** A build or a shell script starts thousands of short processes, and nobody wants a file for each. */
const MAX_FILES = 16;
const MIN_CALLS_BESIDE = 100;

interface Recorded extends Conversion {
  readonly log: ProcessLog;
}

const STOPS: Record<StopReason, string> = {
  'size-limit': "it reached the limit on calls, or the program's own limit on file size or address space",
  'disk-full': `${tmpdir()} is full (TMPDIR chooses another folder)`,
  'too-many-threads': 'the program started too many threads',
  closed: 'it was closed',
};

function describe(path: string, { log, trace, cut }: Recorded): string[] {
  const who = `${printable(programNameOf(log))} (${log.forked ? 'forked, ' : ''}pid ${log.pid})`;
  const stopped = cut ?? (log.stopped && STOPS[log.stopped]);
  const remarks = [
    stopped && `the recording stopped early: ${stopped}`,
    !stopped && isRunning(log.pid) && 'the process is still running; its trace ends here',
    log.partlyRedirected && "some calls to the program's own allocator cannot be intercepted on this system",
    log.missedForks > 0 && `${plural(log.missedForks, 'fork')} of it could not write to ${tmpdir()}`,
    describeRepairs(trace.repairs).join('; '),
  ];
  return [
    `${path}: ${plural(trace.calls, 'call')} by ${who}, ${plural(trace.threads, 'thread')}, ` +
      `${formatBytes(trace.peakLiveBytes)} live at the peak`,
    ...remarks.filter(Boolean).map((remark) => `  ${remark}`),
  ];
}

/** `app.hbt` gives `app.sh-1234.hbt`. The user did not name this file, so it replaces none. */
function pathBeside(output: string, log: ProcessLog): string {
  const name = programNameOf(log).replace(/[^\w+-]/g, '_');
  const stem = `${output.replace(/\.hbt$/i, '')}.${name.slice(0, 32)}-${log.pid}`;
  let path = `${stem}.hbt`;
  for (let copy = 2; existsSync(path); copy++) path = `${stem}-${copy}.hbt`;
  return path;
}

/** A failure here must not cost the user the main trace. */
function saveBeside(output: string, recorded: Recorded): string[] {
  const path = pathBeside(output, recorded.log);
  try {
    writeHbt(path, recorded.trace);
    return describe(path, recorded);
  } catch (error) {
    return [causeOf(error)];
  }
}

/**
 * Writes the process with the most calls to `output` and the next busiest beside it, given the longest logs
 * first. Those that are `wrapped` come before the rest. Returns lines that describe the files, or none where no
 * process made a call.
 */
export function saveTraces(
  logs: readonly ProcessLog[],
  wrapped: readonly ProcessLog[],
  output: string,
  maxCalls: number,
  serving?: string,
): string[] {
  const isDevice = isStream(output);
  const active = [...new Set([...wrapped, ...logs])].filter(({ entries }) => entries > 0);
  const preferred = new Set(wrapped);
  const beside: string[][] = [];
  let busiest: Recorded | undefined;
  let wasOutdone = false;
  for (const log of active.slice(0, MAX_FILES)) {
    let other: Recorded | undefined = { log, ...convertLog(log, maxCalls, serving) };
    // On a full disk, this makes room for the trace.
    rmSync(log.path);
    if (other.trace.calls > (busiest?.trace.calls ?? 0)) {
      if (busiest && preferred.has(busiest.log) && !preferred.has(log)) wasOutdone = true;
      else [busiest, other] = [other, busiest];
    }
    if (other && other.trace.calls >= MIN_CALLS_BESIDE && !isDevice) beside.push(saveBeside(output, other));
  }
  if (!busiest) return [];

  writeHbt(output, busiest.trace);
  const lines = [...describe(output, busiest), ...beside.flat()];
  for (const program of new Set(active.filter(({ ownMalloc }) => ownMalloc).map(programNameOf))) {
    lines.push(`${printable(program)} has its own malloc; calls that the compiler inlined are not seen.`);
  }
  if (active.length > 1) {
    const unsaved = active.length - 1 - beside.length;
    const rest =
      unsaved > 0 ? `; ${unsaved} with fewer calls ${unsaved === 1 ? 'was' : 'were'} not saved` : '';
    const which = wasOutdone ? 'the program that the script started' : 'the busiest';
    lines.push(`${active.length} processes had a heap of their own. ${output} has ${which}${rest}.`);
  }
  if (isShell(busiest.log) && !logs.some(isBusyProgram)) {
    lines.push(
      `${output} is a shell's own trace. Any program that it started made few calls, or is out of reach, as a static one is.`,
    );
  }
  return lines;
}
