import type { ChildProcess } from 'node:child_process';
import type { Duplex } from 'node:stream';
import { causeOf, InputError } from '../support/errors.ts';
import { killGroup, spawnGroup } from '../support/processes.ts';
import { type Death, type Ending, Skipped } from './failure.ts';
import type { Launch } from './launch.ts';
import { FRAME, type Frame, FrameReader } from './protocol.ts';
import { StatusFile } from './status-file.ts';
import type { TapeFile } from './tape-file.ts';
import { type Limits, watch } from './watchdog.ts';

export interface ProcessOptions {
  readonly limits: Limits;
  readonly tapeFile?: TapeFile;
  readonly signal?: AbortSignal;
}

export interface Request {
  /** Nothing, to wait for the runner's opening words. */
  readonly bytes?: Uint8Array;
  readonly budgetMs?: number;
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
  /** The process that is serving requests: the runner, or a child that it has forked. */
  pid: number;
  /** The end of what the allocator has printed. */
  output = '';
  outputBytes = 0;
  private readonly child: ChildProcess;
  private readonly channel: Duplex | undefined;
  private readonly options: ProcessOptions;
  private readonly gone: Promise<void>;
  private pending:
    | { request: Request; resolve: (frame: Frame) => void; reject: (error: unknown) => void }
    | undefined;
  private forcedEnding: Ending | undefined;
  private end: { death: Death } | { error: Error } | undefined;
  private closed = false;

  constructor({ command, args, environment, interactive }: Launch, options: ProcessOptions) {
    options.signal?.throwIfAborted();
    this.options = options;
    this.status = new StatusFile(options.tapeFile?.tape.streams.length ?? 0);
    const terminal = interactive
      ? (['inherit', 'inherit', 'inherit'] as const)
      : (['ignore', 'pipe', 'pipe'] as const);
    this.child = spawnGroup(command, args, {
      env: environment,
      stdio: [...terminal, 'pipe', this.status.descriptor, options.tapeFile?.descriptor ?? 'ignore'],
      detached: !interactive,
    });
    this.pid = this.child.pid ?? 0;
    this.channel = this.child.stdio?.[3] as Duplex | undefined;
    const reader = new FrameReader();
    // A write to a dead runner fails; its exit says more.
    this.channel?.on('error', () => {}).on('data', (chunk: Buffer) => this.receive(reader.push(chunk)));
    for (const stream of [this.child.stdout, this.child.stderr])
      stream?.on('data', (chunk: Buffer) => this.hear(chunk));
    options.signal?.addEventListener('abort', this.kill);
    this.gone = this.awaitEnd(command);
  }

  /** Sends a request and gives the frame that ends its answer. */
  async request(request: Request): Promise<Frame> {
    const answer = new Promise<Frame>((resolve, reject) => {
      this.pending = { request, resolve, reject };
    });
    if (this.end) {
      this.settleWithEnd();
      return answer;
    }
    if (request.budgetMs !== undefined) this.status.setStop(false);
    if (request.bytes) this.channel?.write(request.bytes);
    const { pid, status, options } = this;
    const unwatch = watch({
      pid,
      status,
      limits: options.limits,
      budgetMs: request.budgetMs,
      onBreach: this.force,
    });
    return answer.finally(unwatch);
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

  private readonly kill = (): void => killGroup(this.child);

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
      this.pending = undefined;
      if (frame.kind === FRAME.trouble) pending?.reject(new Skipped(`${frame.text()}: ${frame.text()}`));
      else pending?.resolve(frame);
    }
  }

  private awaitEnd(command: string): Promise<void> {
    return new Promise((resolve) => {
      let drain: NodeJS.Timeout | undefined;
      const finish = (end: NonNullable<RunnerProcess['end']>): void => {
        clearTimeout(drain);
        this.end ??= end;
        this.settleWithEnd();
        resolve();
      };
      this.child.on('error', (error) =>
        finish({ error: new InputError(`cannot start ${command}: ${causeOf(error)}`) }),
      );
      this.child.on('exit', () => {
        drain = setTimeout(() => {
          for (const stream of this.child.stdio) stream?.destroy();
        }, DRAIN_MS);
      });
      this.child.on('close', (code, signal) => {
        if (this.end) return;
        const ending =
          this.forcedEnding ?? (signal ? { kind: 'signal', signal } : { kind: 'exit', code: code ?? 0 });
        finish({ death: { ending, status: this.status.read(), output: this.output } });
      });
    });
  }

  private settleWithEnd(): void {
    const { pending, end, options } = this;
    if (!pending || !end) return;
    this.pending = undefined;
    if (options.signal?.aborted) pending.reject(options.signal.reason);
    else pending.reject('error' in end ? end.error : pending.request.onDeath(end.death));
  }
}
