import { type Death, type Ending, Skipped } from '../failures/failure.ts';
import type { Terms } from '../plugin.ts';
import { FRAME, type Frame, FrameReader } from '../protocol/protocol.ts';
import { StatusFile } from '../protocol/status-file.ts';
import type { TapeFile } from '../protocol/tape-file.ts';
import { type Budget, budgetKeeper } from './budget.ts';
import type { Child, Launch } from './child.ts';
import { startChild } from './launcher.ts';
import { memoryOf } from './proc.ts';
import { type Limits, watch } from './watchdog.ts';

export interface ProcessOptions {
  readonly limits: Limits;
  readonly tapeFile?: TapeFile;
  readonly signal?: AbortSignal;
}

export interface Request {
  /** Nothing, to wait for the runner's opening words. */
  readonly bytes?: Uint8Array;
  readonly budget?: Budget;
  readonly onPageMap?: (frame: Frame) => void;
  /** Makes the error for a death, saying where it happened. */
  readonly onDeath: (death: Death) => Error;
}

const OUTPUT_KEPT = 4096;
/** For the last of its output, should something that it started hold the pipes open. */
const DRAIN_MS = 200;

/** One runner process: its channel, its output, its limits and its end. */
export class RunnerProcess {
  readonly status: StatusFile;
  readonly terms: Terms;
  /** The process that is serving requests: the runner, or a child that it has forked. */
  pid: number;
  /** The end of what the allocator has printed. */
  output = '';
  outputBytes = 0;
  private readonly child: Child;
  private readonly options: ProcessOptions;
  private readonly gone: Promise<void>;
  private pending:
    | { request: Request; resolve: (frame: Frame) => void; reject: (error: unknown) => void }
    | undefined;
  private forcedEnding: Ending | undefined;
  private end: { death: Death } | { error: Error } | undefined;
  private closed = false;

  private constructor(child: Child, status: StatusFile, terms: Terms, options: ProcessOptions) {
    this.terms = terms;
    this.child = child;
    this.status = status;
    this.options = options;
    this.pid = child.pid;
    const reader = new FrameReader();
    // A write to a dead runner fails; its exit says more. The opening words wait for the first request.
    child.channel
      .on('error', () => {})
      .pause()
      .on('data', (chunk: Buffer) => this.receive(reader.push(chunk)));
    for (const stream of child.outputs) stream.on('data', (chunk: Buffer) => this.hear(chunk)).resume();
    options.signal?.addEventListener('abort', this.kill);
    if (options.signal?.aborted) this.kill();
    this.gone = this.awaitEnd();
  }

  static async start(launch: Launch, terms: Terms, options: ProcessOptions): Promise<RunnerProcess> {
    options.signal?.throwIfAborted();
    const status = new StatusFile(options.tapeFile?.tape.streams.length ?? 0);
    try {
      const child = await startChild(launch, {
        status: status.descriptor,
        tape: options.tapeFile?.descriptor,
      });
      return new RunnerProcess(child, status, terms, options);
    } catch (error) {
      status.close();
      throw error;
    }
  }

  get limits(): Limits {
    return this.options.limits;
  }

  /** Sends a request and gives the frame that ends its answer. */
  async request(request: Request): Promise<Frame> {
    const answer = new Promise<Frame>((resolve, reject) => {
      this.pending = { request, resolve, reject };
    });
    if (this.end) {
      this.rejectWithEnd();
      return answer;
    }
    if (request.budget) this.status.setStop(false);
    if (request.bytes) this.child.channel.write(request.bytes);
    this.child.channel.resume();
    const { pid, status, options } = this;
    let isSpent = request.budget && budgetKeeper(pid, request.budget);
    const unwatch = watch({
      limits: options.limits,
      rssBytes: () => memoryOf(pid).rssBytes,
      progress: () => status.snapshot(),
      onBreach: this.force,
      onPoll() {
        if (!isSpent?.()) return;
        isSpent = undefined;
        status.setStop(true);
      },
    });
    return answer.finally(unwatch);
  }

  deathBy(ending: Ending): Death {
    return { ending, status: this.status.read(), output: this.output, terms: this.terms };
  }

  /** Returns once the process has gone, so that tearing it down can't disturb the next timing. */
  async close(): Promise<void> {
    if (this.closed) return;
    this.closed = true;
    this.kill();
    await this.gone;
    this.options.signal?.removeEventListener('abort', this.kill);
    this.status.close();
  }

  private readonly kill = (): void => this.child.kill('SIGKILL');

  private readonly force = (ending: Ending): void => {
    this.forcedEnding ??= ending;
    this.kill();
  };

  private hear(chunk: Buffer): void {
    this.outputBytes += chunk.length;
    this.output = (this.output + chunk.subarray(-OUTPUT_KEPT).toString()).slice(-OUTPUT_KEPT);
  }

  private receive(frames: readonly Frame[] | undefined): void {
    if (!frames) this.force({ kind: 'garbled' });
    for (const frame of frames ?? []) {
      const { pending } = this;
      if (frame.kind === FRAME.pageMap) {
        pending?.request.onPageMap?.(frame);
        continue;
      }
      if (frame.kind === FRAME.fault) {
        this.force({ kind: 'fault', status: frame.text() === 'fail' ? 'fail' : 'crash', what: frame.text() });
        continue;
      }
      this.pending = undefined;
      if (frame.kind === FRAME.trouble)
        pending?.reject(new Skipped({ kind: 'runner', what: frame.text(), why: frame.text() }));
      else pending?.resolve(frame);
    }
  }

  private async awaitEnd(): Promise<void> {
    const ending = await this.child.ended;
    const streams = [this.child.channel, ...this.child.outputs];
    const drain = setTimeout(() => {
      for (const stream of streams) stream.destroy();
    }, DRAIN_MS);
    await Promise.all(
      streams.map((stream) => stream.closed || new Promise((resolve) => stream.once('close', resolve))),
    );
    clearTimeout(drain);
    this.end =
      ending instanceof Error ? { error: ending } : { death: this.deathBy(this.forcedEnding ?? ending) };
    this.rejectWithEnd();
  }

  private rejectWithEnd(): void {
    const { pending, end, options } = this;
    if (!pending || !end) return;
    this.pending = undefined;
    if (options.signal?.aborted) pending.reject(options.signal.reason);
    else pending.reject('error' in end ? end.error : pending.request.onDeath(end.death));
  }
}
