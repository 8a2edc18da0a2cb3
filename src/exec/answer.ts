/** Reads what c/parent.c says of a run. */

import { constants } from 'node:os';
import { getSystemErrorMap } from 'node:util';
import { rejectedSettingsIn } from '../plugins/settings/complaints.ts';
import { describeCap, type Ending, statusOf } from '../runner/failures/failure.ts';
import { endingOf, signalName } from '../runner/process/child.ts';
import type { Limits } from '../runner/process/watchdog.ts';
import type { ProgramTimeline } from '../schema/program-run.ts';
import type { Failure } from '../schema/reasons.ts';
import type { Status } from '../schema/report.ts';
import { InputError } from '../support/errors.ts';
import { printable } from '../support/text.ts';
import { formatDuration, KiB } from '../support/units.ts';

export interface RunFailure {
  readonly status: Status;
  /** It follows the program's name. */
  readonly message: string;
  readonly failure: Failure;
  /** By the command that went wrong, if that was not the program. */
  readonly printed?: string;
}

export interface RunFigures {
  readonly wallMs: number;
  readonly cpuMs: number;
  readonly pageFaults: number;
  readonly peakRssBytes: number;
  /** Of all its processes together. */
  readonly peakTotalBytes: number;
  readonly idleRssBytes?: number;
  readonly score?: number;
  /** Requests a second, as the load's tool gave them. */
  readonly rate?: number;
}

export interface ProgramRun {
  readonly figures: RunFigures;
  /** How long its first thread was ready to run, but had no core. */
  readonly queuedMs: number;
  readonly outputHash: string;
  /** Both ends of its stderr; for a helper or a server, with its stdout. */
  readonly printed: string;
  readonly failure?: RunFailure;
  /** Processes that it started and did not wait for, such as a daemon. They are not in `figures`. */
  readonly orphans?: Pick<RunFigures, 'cpuMs' | 'pageFaults' | 'peakRssBytes'> & { readonly busiest: string };
  readonly rejectedSettings: readonly string[];
  /** For a server. */
  readonly timeline?: ProgramTimeline;
  readonly ignoredSigterm?: boolean;
  /** What the score is in. Empty for a plain number. */
  readonly scoreUnit?: string;
}

interface Circumstances {
  readonly name: string;
  readonly limits: Limits;
  readonly breach?: Ending;
  readonly wasKilled: boolean;
  /** The most that its processes were seen to hold together. */
  readonly peakTotalBytes: number;
}

const QUOTED = { lines: 5, width: 200 };
/** A shell passes on its child's death by a signal as this plus the signal's number. */
const SHELL_SIGNAL_BASE = 128;

function failureOf(ending: Ending): RunFailure | undefined {
  const failed = (message: string): RunFailure => ({
    // An exit is the program's own doing.
    status: ending.kind === 'exit' ? 'fail' : statusOf(ending),
    message,
    failure: { rule: ending.kind === 'signal' ? ending.signal : ending.kind },
  });
  if (ending.kind === 'hang')
    return failed(`did not finish in ${formatDuration(ending.stallMs)} (--timeout)`);
  if (ending.kind === 'memory') return failed(describeCap(ending.capBytes));
  if (ending.kind === 'signal') return failed(`crashed with ${ending.signal}`);
  if (ending.kind !== 'exit' || ending.code === 0) return undefined;
  const signal = signalName(ending.code - SHELL_SIGNAL_BASE);
  return failed(`exited with code ${ending.code}${signal ? `, as a shell does after ${signal}` : ''}`);
}

function withLastWords(message: string, printed: string, stream: string): string {
  const lines = printed
    .split(/[\r\n]/)
    .map((line) => printable(line).trimEnd().slice(0, QUOTED.width))
    .filter(Boolean);
  return lines.length
    ? [`${message}. ${stream} ended:`, ...lines.slice(-QUOTED.lines)].join('\n  ')
    : message;
}

export const describeFailure = (name: string, how: RunFailure, printed: string): string =>
  withLastWords(
    `${name} ${how.message}`,
    how.printed ?? printed,
    how.printed === undefined ? 'Its stderr' : "That command's output",
  );

export function readAnswer(
  answer: string,
  { name, limits, breach, wasKilled, peakTotalBytes }: Circumstances,
): ProgramRun {
  const [line = ''] = answer.split('\n', 1);
  const printed = answer.slice(line.length + 1);
  const [ending = '', ...words] = line.split(' ');
  const [detail = 0, wallNs = 0, cpuUs = 0, queuedNs = 0, pageFaults = 0, peakKiB = 0] = words.map(Number);
  const [orphans, orphanCpuUs = 0, orphanFaults = 0, orphanKiB = 0] = words.slice(7).map(Number);
  if ((ending === '' || ending === 'interrupted') && !wasKilled)
    throw new InputError(`the process that measures ${name} was killed`);
  if (ending === 'unstarted') {
    const cause =
      detail === constants.errno.ENOENT
        ? 'its interpreter is missing'
        : getSystemErrorMap().get(-detail)?.[1];
    throw new InputError(`cannot run ${name}: ${cause}`);
  }
  const { capBytes } = limits;
  const own = endingOf(ending === 'signal' ? detail : 0, detail);
  return {
    figures: {
      wallMs: wallNs / 1e6,
      cpuMs: cpuUs / 1e3,
      pageFaults,
      peakRssBytes: peakKiB * KiB,
      peakTotalBytes: Math.max(peakTotalBytes, peakKiB * KiB),
    },
    queuedMs: queuedNs / 1e6,
    outputHash: words[6] ?? '',
    printed,
    orphans: orphans
      ? {
          busiest: printable(words[11] ?? ''),
          cpuMs: orphanCpuUs / 1e3,
          pageFaults: orphanFaults,
          peakRssBytes: orphanKiB * KiB,
        }
      : undefined,
    rejectedSettings: rejectedSettingsIn(printed),
    failure: failureOf(breach ?? (peakKiB * KiB > capBytes ? { kind: 'memory', capBytes } : own)),
  };
}
