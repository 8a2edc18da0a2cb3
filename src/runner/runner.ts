import { callAt, callsBefore, describeCall } from '../tape/decode.ts';
import { kindAt, OP, type Tape } from '../tape/format.ts';
import { AllocatorFailure, type Death, type Place, RunnerDied } from './failures/failure.ts';
import { Finding } from './failures/findings.ts';
import type { Plugin, Terms } from './plugin.ts';
import { Heap } from './probes/heap.ts';
import { RowQueue } from './probes/rows.ts';
import type { Launch } from './process/child.ts';
import { type ProcessOptions, RunnerProcess } from './process/process.ts';
import { encodeWords, FRAME, type Frame, PASSES, type Pass, REQUEST } from './protocol/protocol.ts';
import { type CoreReading, readCore, type SlicePlan, sliceRequest } from './protocol/slices.ts';
import type { ThreadStatus } from './protocol/status-file.ts';
import { readTraits, type Traits } from './traits.ts';

export interface RunnerOptions extends ProcessOptions {
  /** Changes how the process starts, as to put it under a debugger. */
  readonly wrap?: (launch: Launch) => Launch;
}

export interface PlayOptions {
  readonly budgetMs: number;
  readonly repeats?: number;
  /** Stop a single play well before its budget is spent, if it is on course to overrun it many times over. */
  readonly mayGiveUp?: boolean;
  /** For the check pass: fill and verify every byte that `usable_size` promises, not just a large block's ends. */
  readonly thorough?: boolean;
  /** For a native runner's timed pass. */
  readonly slices?: Partial<SlicePlan>;
  readonly onPageMap?: (frame: Frame) => void;
}

export interface Played {
  /** False if the budget ran out first. */
  readonly complete: boolean;
  readonly calls: number;
  readonly elapsedNs: number;
  /** The rest of the reply, which each pass reads in its own way. */
  readonly details: Frame;
}

/** Filling all of every large block would take longer than the rest of a run. The shadow map still sees overlaps. */
const FILL_LIMIT_BYTES = 4096;

/** The parts of an allocator, beyond malloc and free, that a call reaches. */
const FEATURE_OF: Readonly<Record<string, string>> = {
  ...Object.fromEntries(
    [
      'calloc',
      'realloc',
      'aligned',
      'threads',
      'fork',
      'free_sized',
      'bulk_free',
      'teardown',
      'free_aligned_sized',
      'new',
      'refuse',
    ].map((name) => [name, name]),
  ),
  realloc_array: 'realloc',
  grow: 'realloc',
  valloc: 'aligned',
  pvalloc: 'aligned',
  startRival: 'threads',
  memalign: 'aligned',
  posix_memalign: 'aligned',
  aligned_alloc: 'aligned',
  startChurn: 'threads',
  limitAddressSpace: 'limit',
};

function placeOf(tape: Tape, { thread, position, stage }: ThreadStatus, { name }: Terms): Place | undefined {
  if (stage === 'validating') return { text: `in ${name('validate_heap')}()`, call: 'validate_heap' };
  const call = describeCall(tape, thread, position);
  if (!call) return undefined;
  return {
    calling: { text: `in ${call}`, call: callAt(tape.streams[thread] ?? tape.cleanup, position)?.kind },
    writing: { text: `when the block from ${call} was written to`, call: 'write' },
    reading: { text: `when the block of ${call} was read`, call: 'read' },
    usable_size: { text: `in ${name('usable_size')}() of the block from ${call}`, call: 'usable_size' },
  }[stage];
}

function placeInTape(tape: Tape, { status: { dyingThread, threads }, terms }: Death): Place {
  const suspects = threads.filter(
    ({ thread }) => thread === (dyingThread ?? thread) || thread === tape.streams.length,
  );
  const place = suspects.map((status) => placeOf(tape, status, terms)).find(Boolean);
  const isSpawning = ({ thread, position }: ThreadStatus): boolean =>
    kindAt(tape.streams[thread] ?? tape.cleanup, position) === OP.spawn;
  if (place || tape.streams.length === 1) return place ?? { text: 'between calls' };
  return { text: suspects.some(isSpawning) ? 'as a thread started' : 'as a thread exited' };
}

/** One allocator, loaded and initialised in a process of its own. */
export class Runner {
  readonly heap: Heap;
  readonly traits: Traits;
  readonly process: RunnerProcess;
  private readonly tape: Tape | undefined;
  private readonly rows: RowQueue;
  /** The timed passes whose code has yet to be compiled. */
  private readonly cold = new Set<Pass>(['throughput', 'latency']);
  private readonly warmUpMs: number;

  private constructor(process: RunnerProcess, traits: Traits, warmUpMs: number, tape?: Tape) {
    this.warmUpMs = warmUpMs;
    this.process = process;
    this.traits = traits;
    this.tape = tape;
    this.rows = new RowQueue(process);
    this.heap = new Heap(this.rows, traits);
  }

  static async start(plugin: Plugin, options: RunnerOptions): Promise<Runner> {
    const launch = await plugin.kind.launch(plugin);
    const process = await RunnerProcess.start(options.wrap?.(launch) ?? launch, plugin.kind.terms, options);
    try {
      const hello = await process.request({
        onDeath: (death) => new RunnerDied(death, { text: 'while it was being loaded' }),
      });
      const runner = new Runner(
        process,
        readTraits(hello, plugin),
        plugin.kind.warmUpMs,
        options.tapeFile?.tape,
      );
      const code = runner.heap.has('init') ? await runner.heap.init() : 0;
      const complaint = plugin.recipe?.glued
        ? `${plugin.kind.terms.name('init')}() reported that it failed`
        : `init() returned ${code}, where 0 is success`;
      if (code !== 0) throw new AllocatorFailure('fail', complaint, 'init');
      return runner;
    } catch (error) {
      await process.close();
      throw error;
    }
  }

  /** Plays the tape that the runner was started with. After an incomplete play the runner is of no more use. */
  async play(pass: Pass, options: PlayOptions): Promise<Played> {
    const warmAtMs = this.cold.delete(pass) ? performance.now() + this.warmUpMs : 0;
    while (performance.now() < warmAtMs) {
      const played = await this.playOnce(pass, options);
      if (!played.complete) return played;
    }
    return this.playOnce(pass, options);
  }

  private async playOnce(
    pass: Pass,
    { budgetMs, repeats = 1, thorough = false, mayGiveUp, slices, onPageMap }: PlayOptions,
  ): Promise<Played> {
    const { tape, traits } = this;
    if (!tape) throw new Error('the runner was started without a tape');
    const fillLimit = thorough ? Number.MAX_SAFE_INTEGER : FILL_LIMIT_BYTES;
    const rules = [traits.alignment, traits.features.minAlignment, fillLimit, Number(thorough)];
    const reply = await this.process.request({
      bytes: encodeWords([
        ...(slices ? sliceRequest(slices) : []),
        REQUEST.play,
        0,
        0,
        PASSES.indexOf(pass),
        repeats,
        ...rules,
        tape.liveBytes.peak,
      ]),
      budget: {
        ms: budgetMs,
        shareDone: mayGiveUp ? () => this.shareDone(tape) : undefined,
      },
      onPageMap,
      onDeath: (death) => {
        const place = placeInTape(tape, death);
        return new RunnerDied(
          death,
          pass === 'check' ? place : { ...place, text: `${place.text}, in the ${pass} pass` },
        );
      },
    });
    if (reply.kind === FRAME.finding) throw new Finding(reply, tape, pass === 'check', this.process.terms);
    const [complete, wholePlays, elapsedNs] = [reply.flag(), reply.number(), reply.number()];
    const partPlay = !complete && wholePlays < repeats ? this.callsOfThisPlay(tape) : 0;
    return { complete, calls: wholePlays * tape.calls + partPlay, elapsedNs, details: reply };
  }

  /** Keeps a native runner on `core`, or else on the one that it is on now, and gives some looks at its state. */
  async pin(core = -1): Promise<CoreReading[]> {
    const reply = await this.process.request({
      bytes: encodeWords([REQUEST.pin, 0, 0, core]),
      onDeath: (death) => new RunnerDied(death, { text: 'between calls' }),
    });
    const readings: CoreReading[] = [];
    while (!reply.atEnd) readings.push(readCore(reply));
    return readings;
  }

  /** Adds what led up to a failure, by which its cause is told from others. */
  explain({ failure }: AllocatorFailure): void {
    if (failure.uses) return;
    const { tape, rows } = this;
    const used = tape ? [...tape.uses, ...(tape.streams.length > 1 ? ['threads'] : [])] : [...rows.used];
    failure.uses = [...new Set(used.flatMap((name) => FEATURE_OF[name] ?? []))].sort();
    failure.calls = tape ? this.callsOfThisPlay(tape) + 1 : rows.calls;
    if (this.process.status.read().heapWasFull) failure.clause = 'out-of-memory';
  }

  close(): Promise<void> {
    return this.process.close();
  }

  private shareDone({ streams }: Tape): number {
    const done = this.process.status.read().threads.reduce((sum, { position }) => sum + position, 0);
    return done / streams.reduce((sum, stream) => sum + stream.length / 2, 0);
  }

  private callsOfThisPlay({ streams }: Tape): number {
    return this.process.status
      .read()
      .threads.reduce(
        (sum, { thread, position }) => sum + (streams[thread] ? callsBefore(streams[thread], position) : 0),
        0,
      );
  }
}

export async function withRunner<T>(
  plugin: Plugin,
  options: RunnerOptions,
  use: (runner: Runner) => Promise<T>,
): Promise<T> {
  const runner = await Runner.start(plugin, options);
  try {
    return await use(runner);
  } catch (error) {
    if (error instanceof AllocatorFailure) runner.explain(error);
    throw error;
  } finally {
    await runner.close();
  }
}
