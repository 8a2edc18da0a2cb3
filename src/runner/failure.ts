import { printable } from '../support/text.ts';
import { formatAddress, formatBytes, formatDuration } from '../support/units.ts';
import type { Status } from './status-file.ts';

/** How a runner came to an end that nobody asked for. */
export type Ending =
  | { readonly kind: 'signal'; readonly signal: string }
  | { readonly kind: 'exit'; readonly code: number }
  | { readonly kind: 'hang'; readonly stallMs: number }
  | { readonly kind: 'memory'; readonly capBytes: number }
  | { readonly kind: 'garbled' }
  /** What a JavaScript allocator threw or wrongly returned, in its runner's words. */
  | { readonly kind: 'fault'; readonly status: 'fail' | 'crash'; readonly what: string };

export interface Death {
  readonly ending: Ending;
  readonly status: Status;
  /** The end of what the allocator printed. */
  readonly output: string;
}

/** Something that the allocator did, which decides its result. */
export class AllocatorFailure extends Error {
  override readonly name: string = 'AllocatorFailure';
  readonly status: 'warn' | 'slow' | 'fail' | 'crash' | 'timeout';

  constructor(status: AllocatorFailure['status'], message: string) {
    super(message);
    this.status = status;
  }
}

/** The case can't be run, which is no fault of the allocator's. */
export class Skipped extends Error {
  override readonly name = 'Skipped';
}

const MAX_QUOTED = 200;

export function lastLine(output: string): string {
  const line = printable(output.trim().split('\n').at(-1) ?? '');
  return line.length > MAX_QUOTED ? `${line.slice(0, MAX_QUOTED)}…` : line;
}

/** What UBSan said, if it ended the process: `heap.c:12:5: shift exponent 32 is too large`. */
export function undefinedBehaviour({ output }: Death): string | undefined {
  const [, place, report] = /([^/\n]+): runtime error: (.*)/.exec(output) ?? [];
  return report && lastLine(`${place}: ${report}`);
}

function whatHappened({ ending, status }: Death): string {
  switch (ending.kind) {
    case 'signal': {
      if (ending.signal === 'SIGABRT') return 'aborted';
      const address =
        ending.signal === 'SIGSEGV' || ending.signal === 'SIGBUS' ? status.faultAddress : undefined;
      return `crashed with ${ending.signal}${address === undefined ? '' : ` on address ${formatAddress(address)}`}`;
    }
    case 'exit':
      return `called exit(${ending.code})`;
    case 'hang':
      return `made no progress for ${formatDuration(ending.stallMs)}`;
    case 'memory':
      return `went over the memory cap of ${formatBytes(ending.capBytes)} (--max-memory)`;
    case 'fault':
      return printable(ending.what);
    case 'garbled':
      return "wrote over the runner's memory or descriptor";
  }
}

function statusOf(ending: Ending): AllocatorFailure['status'] {
  if (ending.kind === 'fault') return ending.status;
  return ending.kind === 'hang' ? 'timeout' : ending.kind === 'memory' ? 'fail' : 'crash';
}

/** The runner's process ended, or had to be ended. */
export class RunnerDied extends AllocatorFailure {
  override readonly name = 'RunnerDied';
  readonly death: Death;
  /** The probe's row that was being served, such as `free` or `write`. */
  readonly row: string | undefined;

  /** `place` finishes the sentence: `in malloc(64)`. */
  constructor(death: Death, place: string, row?: string) {
    const lastWords = lastLine(death.output);
    const report = undefinedBehaviour(death);
    super(
      statusOf(death.ending),
      report
        ? `UBSan found undefined behaviour ${place}: ${report}`
        : `${whatHappened(death)} ${place}${lastWords && `; it printed "${lastWords}"`}`,
    );
    this.death = death;
    this.row = row;
  }
}
