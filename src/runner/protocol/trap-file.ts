/** The driver's side of `c/traps.h`: which breakpoints a runner sets, and the log of what then happened. */
import { closeSync, ftruncateSync, readSync, writeSync } from 'node:fs';
import { createSharedFile } from './shared-file.ts';

const EVENT_KINDS = ['reached', 'turn', 'held', 'resumed', 'stuck', 'passed', 'system-call'] as const;
const MAX_EVENTS = 65_536;
const [HEADER_WORDS, EVENT_WORDS] = [10, 3];
const ADDRESSES_AT = 4 * (HEADER_WORDS + EVENT_WORDS * MAX_EVENTS);

export interface TrapEvent {
  readonly kind: (typeof EVENT_KINDS)[number];
  /** An address in the allocator's code, or for a system call the position in the tape. */
  readonly value: number;
  readonly turn: number;
}

/** How threads are held at sites that no step names. */
export interface Chance {
  readonly seed: number;
  /** One in so many passes of a site is a hold. */
  readonly odds: number;
  /** In steps of the others. */
  readonly longestHold: number;
  readonly mostHeld: number;
  /** A breakpoint is gone once it is hit. So many are set again in each 100 steps. */
  readonly rearming: number;
}

/** Addresses are in order, and none is in both lists. */
export interface Traps {
  readonly blocks?: Uint32Array;
  readonly sites?: Uint32Array;
  readonly chance?: Chance;
  /** Log the sites that this turn passes. */
  readonly surveyedTurn?: number;
}

export interface TrapLog {
  readonly wereSet: boolean;
  readonly isWhole: boolean;
  readonly events: readonly TrapEvent[];
}

const NONE = new Uint32Array();

export class TrapFile {
  /** By which a runner finds it. */
  readonly environment: Readonly<Record<string, string>>;
  private readonly descriptor = createSharedFile([]);

  constructor(library: string, { blocks = NONE, sites = NONE, chance, surveyedTurn = 0 }: Traps) {
    const { seed = 0, odds = 0, longestHold = 0, mostHeld = 0, rearming = 0 } = chance ?? {};
    const header = Uint32Array.of(
      blocks.length,
      sites.length,
      seed,
      odds,
      longestHold,
      mostHeld,
      rearming,
      surveyedTurn,
    );
    ftruncateSync(this.descriptor, ADDRESSES_AT);
    for (const [words, at] of [
      [header, 0],
      [blocks, ADDRESSES_AT],
      [sites, ADDRESSES_AT + blocks.byteLength],
    ] as const)
      writeSync(this.descriptor, words, 0, words.byteLength, at);
    this.environment = {
      HEAPBENCH_TRAP_FILE: `/proc/${process.pid}/fd/${this.descriptor}`,
      HEAPBENCH_TRAP_LIBRARY: library,
    };
  }

  read(): TrapLog {
    const [wereSet, count = 0] = this.words(HEADER_WORDS - 2, 2);
    const words = this.words(HEADER_WORDS, EVENT_WORDS * Math.min(count, MAX_EVENTS));
    const events: TrapEvent[] = [];
    for (let at = 0; at < words.length; at += EVENT_WORDS) {
      // An event that a crash cut short has no kind.
      const kind = EVENT_KINDS[(words[at] ?? 0) - 1];
      if (kind) events.push({ kind, value: words[at + 1] ?? 0, turn: words[at + 2] ?? 0 });
    }
    return { wereSet: wereSet === 1, isWhole: count <= MAX_EVENTS, events };
  }

  close(): void {
    closeSync(this.descriptor);
  }

  private words(first: number, count: number): Uint32Array {
    const words = new Uint32Array(count);
    readSync(this.descriptor, words, 0, words.byteLength, 4 * first);
    return words;
  }
}
