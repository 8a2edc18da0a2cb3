import type { Plugin } from '../plugins/plugin.ts';
import { callsBefore, describeCall } from '../tape/decode.ts';
import { kindAt, OP, type Tape } from '../tape/format.ts';
import { AllocatorFailure, type Death, RunnerDied } from './failure.ts';
import { Finding } from './findings.ts';
import { Heap } from './heap.ts';
import { type Launch, launchFor } from './launch.ts';
import { type ProcessOptions, RunnerProcess } from './process.ts';
import { encodeWords, FRAME, type Frame, PASSES, type Pass, REQUEST } from './protocol.ts';
import { RowQueue } from './rows.ts';
import type { Status, ThreadStatus } from './status-file.ts';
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

/** V8 compiles in the background, and needs this long with a pass to finish. */
const JIT_WARM_UP_MS = 40;

function placeOf(tape: Tape, { thread, position, stage }: ThreadStatus): string | undefined {
  if (stage === 'validating') return 'in validate_heap()';
  const call = describeCall(tape, thread, position);
  if (!call) return undefined;
  return {
    calling: `in ${call}`,
    writing: `when the block from ${call} was written to`,
    reading: `when the block of ${call} was read`,
    usable_size: `in usable_size() of the block from ${call}`,
  }[stage];
}

function placeInTape(tape: Tape, { dyingThread, threads }: Status): string {
  const suspects = threads.filter(
    ({ thread }) => thread === (dyingThread ?? thread) || thread === tape.streams.length,
  );
  const place = suspects.map((status) => placeOf(tape, status)).find(Boolean);
  const isSpawning = ({ thread, position }: ThreadStatus): boolean =>
    kindAt(tape.streams[thread] ?? tape.cleanup, position) === OP.spawn;
  if (place || tape.streams.length === 1) return place ?? 'between calls';
  return suspects.some(isSpawning) ? 'as a thread started' : 'as a thread exited';
}

/** One allocator, loaded and initialised in a process of its own. */
export class Runner {
  readonly heap: Heap;
  readonly traits: Traits;
  readonly process: RunnerProcess;
  private readonly tape: Tape | undefined;
  /** The timed passes whose code has yet to be compiled. */
  private readonly cold = new Set<Pass>();

  private constructor(process: RunnerProcess, traits: Traits, tape?: Tape) {
    this.process = process;
    this.traits = traits;
    this.tape = tape;
    this.heap = new Heap(new RowQueue(process), traits);
  }

  static async start(plugin: Plugin, options: RunnerOptions): Promise<Runner> {
    const launch = await launchFor(plugin);
    const process = await RunnerProcess.start(options.wrap?.(launch) ?? launch, options);
    try {
      const hello = await process.request({
        onDeath: (death) => new RunnerDied(death, 'while it was being loaded'),
      });
      const runner = new Runner(process, readTraits(hello, plugin), options.tapeFile?.tape);
      if (plugin.origin === 'javascript') runner.cold.add('throughput').add('latency');
      const code = runner.heap.has('init') ? await runner.heap.init() : 0;
      if (code !== 0) throw new AllocatorFailure('fail', `init() returned ${code}, where 0 is success`);
      return runner;
    } catch (error) {
      await process.close();
      throw error;
    }
  }

  /** Plays the tape that the runner was started with. After an incomplete play the runner is of no more use. */
  async play(pass: Pass, options: PlayOptions): Promise<Played> {
    const warmAtMs = this.cold.delete(pass) ? performance.now() + JIT_WARM_UP_MS : 0;
    while (performance.now() < warmAtMs) {
      const played = await this.playOnce(pass, options);
      if (!played.complete) return played;
    }
    return this.playOnce(pass, options);
  }

  private async playOnce(
    pass: Pass,
    { budgetMs, repeats = 1, thorough = false, mayGiveUp, onPageMap }: PlayOptions,
  ): Promise<Played> {
    const { tape, traits } = this;
    if (!tape) throw new Error('the runner was started without a tape');
    const fillLimit = thorough ? Number.MAX_SAFE_INTEGER : FILL_LIMIT_BYTES;
    const rules = [traits.alignment, traits.features.minAlignment, fillLimit, Number(thorough)];
    const reply = await this.process.request({
      bytes: encodeWords([REQUEST.play, 0, 0, PASSES.indexOf(pass), repeats, ...rules]),
      budget: { ms: budgetMs, shareDone: mayGiveUp ? () => this.shareDone(tape) : undefined },
      onPageMap,
      onDeath: (death: Death) =>
        new RunnerDied(
          death,
          `${placeInTape(tape, death.status)}${pass === 'check' ? '' : `, in the ${pass} pass`}`,
        ),
    });
    if (reply.kind === FRAME.finding) throw new Finding(reply, tape, pass === 'check');
    const [complete, wholePlays, elapsedNs] = [reply.flag(), reply.number(), reply.number()];
    const partPlay = wholePlays < repeats ? this.callsOfThisPlay(tape) : 0;
    return { complete, calls: wholePlays * tape.calls + partPlay, elapsedNs, details: reply };
  }

  /** Keeps a native runner on `core`, or else on the one that it is on now, and says which. */
  async pin(core = -1): Promise<number> {
    const reply = await this.process.request({
      bytes: encodeWords([REQUEST.pin, 0, 0, core]),
      onDeath: (death) => new RunnerDied(death, 'between calls'),
    });
    return reply.number();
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
  } finally {
    await runner.close();
  }
}
