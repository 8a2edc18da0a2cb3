import { closeSync, readSync, writeSync } from 'node:fs';
import { STAGES, STATUS } from './protocol.ts';
import { createSharedFile } from './shared-file.ts';

/** A value that no op's kind has, which lets the throughput loop test for both at once. */
const STOP = 1 << 8;
const MAX_FRAMES = 16;

export interface ThreadStatus {
  readonly thread: number;
  /** The op that it is at, which has not finished. */
  readonly position: number;
  readonly stage: (typeof STAGES)[number];
}

export interface RunnerStatus {
  /** Of the probe request being served. */
  readonly row: number;
  /** The tape thread that crashed or exited, where known. */
  readonly dyingThread?: number;
  readonly faultAddress?: bigint;
  /** As the thread that crashed or exited left it. */
  readonly errno: number;
  /** The crash's stack, as offsets into the allocator's library, innermost first. */
  readonly frames: readonly bigint[];
  /** A heap that heapbench supplies has refused to grow. */
  readonly heapWasFull: boolean;
  /** The threads that have started in this play. The one past the tape's last is its cleanup. */
  readonly threads: readonly ThreadStatus[];
}

/** The driver's side of the file in which a runner shows where it is. */
export class StatusFile {
  readonly descriptor: number;
  private readonly bytes: number;

  constructor(tapeThreads: number) {
    this.bytes = STATUS.threads + (tapeThreads + 1) * STATUS.threadBytes;
    this.descriptor = createSharedFile([Buffer.alloc(this.bytes)]);
  }

  /** Differs from the last one if a call has been made since. */
  snapshot(): Buffer {
    const content = Buffer.alloc(this.bytes);
    readSync(this.descriptor, content, 0, this.bytes, 0);
    return content;
  }

  read(): RunnerStatus {
    const content = this.snapshot();
    const threads: ThreadStatus[] = [];
    for (let at = STATUS.threads, thread = 0; at < this.bytes; at += STATUS.threadBytes, thread++) {
      const op = content.readBigUInt64LE(at);
      const position = Number(op - content.readBigUInt64LE(at + 8)) / 8;
      if (op) threads.push({ thread, position, stage: STAGES[content.readUInt32LE(at + 16)] ?? 'calling' });
    }
    // So that 0 means unknown, one is stored plus one, and the other with its top bit flipped: -1 is a likely address.
    const dyingThread = content.readUInt32LE(STATUS.dyingThread);
    const faultAddress = content.readBigUInt64LE(STATUS.faultAddress);
    const frameCount = Math.min(content.readUInt32LE(STATUS.frameCount), MAX_FRAMES);
    return {
      row: content.readUInt32LE(STATUS.row),
      dyingThread: dyingThread ? dyingThread - 1 : undefined,
      faultAddress: faultAddress ? faultAddress ^ (1n << 63n) : undefined,
      errno: content.readInt32LE(STATUS.dyingErrno),
      frames: Array.from({ length: frameCount }, (_, i) => content.readBigUInt64LE(STATUS.frames + 8 * i)),
      heapWasFull: content.readUInt32LE(STATUS.heapWasFull) !== 0,
      threads,
    };
  }

  setStop(stop: boolean): void {
    writeSync(this.descriptor, Uint32Array.of(stop ? STOP : 0), 0, 4, STATUS.stop);
  }

  /** After a forked child's crash, which its parent outlives. */
  forgetCrash(): void {
    const bytes = STATUS.frames - STATUS.signal;
    writeSync(this.descriptor, Buffer.alloc(bytes), 0, bytes, STATUS.signal);
  }

  close(): void {
    closeSync(this.descriptor);
  }
}
