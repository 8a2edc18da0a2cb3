/** Writes a script as a tape. `runner/c/holds.c` and `events.c` play the ops that no workload has. */
import type { Call, Step } from '../../schema/script.ts';
import { type Block, buildTape, type RawThread } from '../../tape/builder.ts';
import { OP, type Tape, TURN_BITS, WAYS } from '../../tape/format.ts';
import { has, isCall, isCondition, isThreaded, type Script, wayOf } from './script.ts';

const MOST_IN_TURNS = { steps: 2 ** (TURN_BITS - 1) - 2, threads: 4095 };
/** A thread is joined only once so many have ended since, so that one held in its exit seldom holds up the main one. */
const MOST_UNJOINED = 16;

/** The even turn before a step's is for starting its thread. */
export const turnOf = (index: number): number => 2 * index + 1;
export const stepOf = (turn: number): number => Math.floor(turn / 2);

export const takesTurns = (script: Script): boolean =>
  isThreaded(script) &&
  !has(script, 'together') &&
  script.length <= MOST_IN_TURNS.steps &&
  script.every(({ thread }) => thread <= MOST_IN_TURNS.threads);

export interface Hold {
  readonly site: number;
  readonly until: number;
}

/** By the index of the step that is held. */
export function holdsIn(script: Script): Map<number, Hold[]> {
  const holds = new Map<number, Hold[]>();
  const latest = new Map<number, number>();
  script.forEach((step, index) => {
    const held = latest.get(step.thread);
    if (step.kind !== 'resume') {
      if (!isCondition(step)) latest.set(step.thread, index);
    } else if (held !== undefined) {
      holds.set(held, [...(holds.get(held) ?? []), { site: step.site, until: turnOf(index) }]);
    }
  });
  return holds;
}

/** A turn that another must wait for. */
interface Taken {
  readonly thread: number;
  readonly turn: number;
}

class Encoder {
  private readonly main: RawThread;
  private readonly inTurns: boolean;
  private readonly threads: RawThread[];
  private readonly unjoined: Taken[] = [];
  private readonly blocks = new Map<number, Taken & { slot: Block; origin: Call }>();

  constructor(main: RawThread, inTurns: boolean) {
    this.main = main;
    this.inTurns = inTurns;
    this.threads = [main];
    if (inTurns) {
      main.push(OP.seat, 0, 0);
      this.takeTurn(main, 0);
    }
  }

  /** Gives the position in its thread's stream at which the step starts. */
  add(step: Step, turn: number, holds: readonly Hold[] = []): number {
    const thread = this.threads[step.thread] ?? this.start(turn - 1);
    const { position } = thread.mark();
    this.takeTurn(thread, turn, isCall(step) ? this.blocks.get(step.block) : undefined);
    if (this.inTurns) for (const { site, until } of holds) thread.push(OP.hold, until, site);
    if (isCall(step)) this.call(thread, step, turn);
    else if (step.kind === 'end') this.end(thread, { thread: step.thread, turn });
    else if (step.kind === 'pause') thread.push(OP.pause, 0, step.ms);
    else if (step.kind === 'fork') thread.push(OP.fork, 0, Math.max(1, step.size));
    else if (step.kind === 'attempt') thread.push(OP.attempt, step.power, step.offset);
    return position;
  }

  finish(): void {
    if (this.inTurns) this.main.push(OP.leave, 0, 0);
  }

  private takeTurn(thread: RawThread, turn: number, after?: Taken): void {
    if (this.inTurns) thread.push(OP.turn, turn, after ? after.thread * 2 ** TURN_BITS + after.turn + 1 : 0);
  }

  private start(turn: number): RawThread {
    const { main, threads, unjoined } = this;
    this.takeTurn(main, turn);
    // Threads that run at once are joined promptly, or a wave would start before the last had ended.
    for (const ended of unjoined.splice(0, unjoined.length - (this.inTurns ? MOST_UNJOINED : 0))) {
      this.takeTurn(main, turn, ended);
      main.join(threads[ended.thread] as RawThread);
    }
    if (this.inTurns) main.push(OP.seat, threads.length, 0);
    threads.push(main.spawn());
    return threads.at(-1) as RawThread;
  }

  private end(thread: RawThread, taken: Taken): void {
    // Left to itself, each thread of a wave would be gone before the next had started.
    // Each also waits for the one before it to be through, so they end in about the script's order.
    const previous = this.threads[this.unjoined.at(-1)?.thread ?? -1];
    for (const other of this.inTurns ? [] : [this.threads.at(-1), previous])
      if (other) thread.waitFor(other.mark());
    this.unjoined.push(taken);
  }

  private call(thread: RawThread, call: Call, turn: number): void {
    const { kind, size, alignment, refused } = call;
    const { slot = 0, origin } = this.blocks.get(call.block) ?? {};
    const way = wayOf(call, origin);
    if (refused) thread.push(OP.refuse, 0, refused);
    if (way !== 'plain') thread.push(OP.way, 0, WAYS.indexOf(way));
    if (kind === 'free') {
      thread.free(slot);
      return;
    }
    const taken =
      kind === 'realloc'
        ? thread.realloc(slot, size)
        : kind === 'aligned'
          ? thread.aligned(alignment, size)
          : thread[kind](size);
    this.blocks.set(call.block, { thread: call.thread, turn, slot: taken, origin: call });
  }
}

export interface Encoded {
  readonly tape: Tape;
  /** The index of the step that an op belongs to. */
  stepAt(thread: number, position: number): number;
}

/** `script` must have been mended. */
export function encode(script: Script): Encoded {
  const holds = holdsIn(script);
  const starts: number[] = [];
  const tape = buildTape((main) => {
    if (has(script, 'varied')) main.push(OP.vary, 0, 0);
    if (has(script, 'unmeasured')) main.push(OP.unmeasure, 0, 0);
    if (has(script, 'overfilled')) main.push(OP.overfill, 0, 0);
    const encoder = new Encoder(main, takesTurns(script));
    script.forEach((step, index) => {
      const isPlayed = step.kind !== 'resume' && !isCondition(step);
      starts.push(isPlayed ? encoder.add(step, turnOf(index), holds.get(index)) : Number.POSITIVE_INFINITY);
    });
    encoder.finish();
  });
  return {
    tape: has(script, 'kept') ? { ...tape, cleanup: Uint32Array.of(OP.end, 0) } : tape,
    stepAt: (thread, position) =>
      starts.findLastIndex((start, index) => start <= position && script[index]?.thread === thread),
  };
}
