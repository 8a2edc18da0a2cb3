import { OP } from './format.ts';

/** One thread's ops while a tape is being written. */
export class OpStream {
  length = 0;
  private words = new Uint32Array(64);
  /** Positions that another thread waits for this one to reach. */
  private readonly awaited = new Set<number>();
  private readonly waits: { position: number; on: OpStream }[] = [];
  private postNumbers: Map<number, number> | undefined;

  push(kind: number, target: number, argument: number): void {
    if (2 * this.length === this.words.length) {
      const larger = new Uint32Array(2 * this.words.length);
      larger.set(this.words);
      this.words = larger;
    }
    this.words[2 * this.length] = (target << 8) | kind;
    this.words[2 * this.length + 1] = argument;
    this.length++;
  }

  pushWait(thread: number, on: OpStream, position: number): void {
    on.awaited.add(position);
    this.waits.push({ position: this.length, on });
    this.push(OP.wait, thread, position);
  }

  /** The finished stream, with a post spliced in at each awaited position. Call it once all streams are written. */
  finish(): Uint32Array {
    for (const { position, on } of this.waits) {
      this.words[2 * position + 1] = on.posts().get(this.words[2 * position + 1] ?? 0) ?? 0;
    }
    const finished = new Uint32Array(2 * (this.length + this.awaited.size + 1));
    let from = 0;
    for (const [position, post] of this.posts()) {
      finished.set(this.words.subarray(2 * from, 2 * position), 2 * (from + post - 1));
      finished.set([OP.post, post], 2 * (position + post - 1));
      from = position;
    }
    finished.set(this.words.subarray(2 * from, 2 * this.length), 2 * (from + this.awaited.size));
    return finished;
  }

  private posts(): Map<number, number> {
    this.postNumbers ??= new Map(
      [...this.awaited].sort((a, b) => a - b).map((position, i) => [position, i + 1]),
    );
    return this.postNumbers;
  }
}
