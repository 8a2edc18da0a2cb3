import { stripVTControlCharacters } from 'node:util';
import type { Failure, Skip } from '../../schema/reasons.ts';
import { describeSkip } from '../../schema/sentences.ts';
import { printable } from '../../support/text.ts';
import { formatAddress, formatBytes, formatDuration } from '../../support/units.ts';
import type { Terms } from '../plugin.ts';
import type { RunnerStatus } from '../protocol/status-file.ts';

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
  readonly status: RunnerStatus;
  /** The end of what the allocator printed. */
  readonly output: string;
  readonly terms: Terms;
}

/** Something that the allocator did, which decides its result. */
export class AllocatorFailure extends Error {
  override readonly name: string = 'AllocatorFailure';
  readonly status: 'warn' | 'slow' | 'fail' | 'crash' | 'timeout';
  readonly failure: Failure;

  constructor(status: AllocatorFailure['status'], message: string | undefined, rule: string) {
    super(message);
    this.failure = { rule };
    this.status = status;
  }
}

/** The case can't be run, which is no fault of the allocator's. */
export class Skipped extends Error {
  override readonly name = 'Skipped';
  readonly skip: Skip;

  constructor(skip: Skip) {
    super(describeSkip(skip));
    this.skip = skip;
  }
}

const MAX_QUOTED = 200;

export function lastLine(output: string): string {
  const line = printable(stripVTControlCharacters(output).trim().split('\n').at(-1) ?? '');
  return line.length > MAX_QUOTED ? `${line.slice(0, MAX_QUOTED)}…` : line;
}

/** What UBSan said, if it ended the process: `heap.c:12:5: shift exponent 32 is too large`. */
export function undefinedBehaviour({ output }: Death): string | undefined {
  const [, place, report] = /([^/\n]+): runtime error: (.*)/.exec(output) ?? [];
  return report && lastLine(`${place}: ${report}`);
}

export const describeCap = (capBytes: number): string =>
  `went over the memory cap of ${formatBytes(capBytes)} (--max-memory)`;

function whatHappened({ ending, status, terms }: Death): string {
  switch (ending.kind) {
    case 'signal': {
      if (ending.signal === 'SIGABRT') return 'aborted';
      const address =
        ending.signal === 'SIGSEGV' || ending.signal === 'SIGBUS' ? status.faultAddress : undefined;
      return `crashed with ${ending.signal}${address === undefined ? '' : ` on address ${formatAddress(address)}`}`;
    }
    case 'exit':
      return `called ${terms.name('exit')}(${ending.code})`;
    case 'hang':
      return `made no progress for ${formatDuration(ending.stallMs)}`;
    case 'memory':
      return describeCap(ending.capBytes);
    case 'fault':
      return printable(ending.what);
    case 'garbled':
      return "wrote over the runner's memory or descriptor";
  }
}

export function statusOf(ending: Ending): AllocatorFailure['status'] {
  if (ending.kind === 'fault') return ending.status;
  return ending.kind === 'hang' ? 'timeout' : ending.kind === 'memory' ? 'fail' : 'crash';
}

function ruleOf(death: Death): string {
  if (undefinedBehaviour(death)) return 'undefined-behaviour';
  return death.ending.kind === 'signal' ? death.ending.signal : death.ending.kind;
}

/** `mmap` and `sbrk` fail with -1. */
const isNearNull = (address: bigint | undefined): boolean =>
  address !== undefined && BigInt.asUintN(64, address + 4096n) < 8192n;

/** Where a runner was when it ended. */
export interface Place {
  /** Finishes the sentence: `in malloc(64)`. */
  readonly text: string;
  /** The function that it was in, or an access such as `write`. */
  readonly call?: string;
  /** The block that it was given. */
  readonly address?: bigint;
  readonly inForkedChild?: boolean;
}

/** The runner's process ended, or had to be ended. Those who know more add to its fields on the way up. */
export class RunnerDied extends AllocatorFailure {
  override readonly name = 'RunnerDied';
  readonly death: Death;
  readonly place: Place;
  /** Says which call the block at fault came from. */
  block: string | undefined;

  constructor(death: Death, place: Place) {
    super(statusOf(death.ending), undefined, ruleOf(death));
    this.death = death;
    this.place = place;
    this.failure.call = place.call;
    if (isNearNull(death.status.faultAddress)) this.failure.nearNull = true;
  }

  override get message(): string {
    const { death, place, block, failure } = this;
    const report = undefinedBehaviour(death);
    const known = report ? undefined : death.terms.ownHeapFilled(death.output);
    const lastWords = !report && !known && lastLine(death.output);
    const clauses = [
      report
        ? `UBSan found undefined behaviour ${place.text}: ${report}`
        : `${known ?? whatHappened(death)} ${place.text}`,
      lastWords && `it printed "${lastWords}"`,
      block && `that is ${block}`,
      failure.site && `at ${failure.site}`,
    ];
    return clauses.filter(Boolean).join('; ');
  }
}
