/** Reads a server before and after its load, and repeats the load to see whether a rise goes on. */
import { setTimeout as sleep } from 'node:timers/promises';
import { usableMemoryBytes } from '../driver/limits/memory.ts';
import { Activity } from '../exec/server/activity.ts';
import type { Attendant } from '../exec/server/serve.ts';
import { FEWEST_REPEATS, growthOf, trendOf } from './growth.ts';
import type { Observer } from './observer.ts';
import type { Reading } from './reading.ts';

/** A server may still be tidying up when its last client has gone. */
const SETTLING = { pollMs: 25, quietMs: 40, mostPolls: 40 };
/** Repeats beyond the fewest give a cache its chance to fill, as long as they are cheap. */
const MOST_REPEATS = 9;
export const USUAL_REPEATS_MS = 8000;

export interface Repeats {
  /** Just so many, whatever they show. */
  readonly count?: number;
  /** No repeat beyond the fewest is started that would end after this. */
  readonly timeMs?: number;
}

export class Loads implements Attendant {
  /** Before the first load, and after each. */
  readonly between: Reading[] = [];
  firstLoadMs = 0;
  loadEndMs: number | undefined;
  /** The first load has been read. What the server does from then on is heapbench's doing. */
  isRead = false;
  didRepeatFail = false;
  private ancestor = 0;
  private afterFirstLoad: Reading | undefined;
  private readonly observer: Observer;
  private readonly plan: Repeats & {
    readonly idleMs?: number;
    readonly signal: AbortSignal;
    onRepeat(count: number): void;
  };

  constructor(observer: Observer, plan: Loads['plan']) {
    this.observer = observer;
    this.plan = plan;
  }

  get repeats(): number {
    return Math.max(0, this.between.length - 2);
  }

  onLaunch(ancestor: number): void {
    this.ancestor = ancestor;
    this.observer.follow(ancestor);
  }

  async beforeLoad(): Promise<void> {
    await this.settle();
    this.between.push(this.observer.read());
    this.firstLoadMs = -this.observer.elapsedMs;
  }

  afterLoad(): void {
    this.loadEndMs = this.observer.elapsedMs;
    this.firstLoadMs += this.loadEndMs;
    this.afterFirstLoad = this.observer.read();
  }

  async afterIdle(loadAgain: () => Promise<boolean>): Promise<void> {
    const { observer, between } = this;
    await this.settle();
    observer.finish('idle');
    if (observer.last?.at !== 'idle') return;
    this.isRead = true;
    between.push(observer.last.reading);
    // What the silence frees would pile up without it, and look like a leak.
    const fall = [observer.last.reading, this.afterFirstLoad].map((one) => one?.parts.liveBytes ?? 0);
    const idleMs = trendOf(fall, 'live') === 'level' ? 0 : (this.plan.idleMs ?? 0);
    const startMs = observer.elapsedMs;
    while (this.wantsRepeat(observer.elapsedMs - startMs + this.firstLoadMs + idleMs)) {
      this.plan.onRepeat(this.repeats + 1);
      this.didRepeatFail = true;
      if (!(await loadAgain())) return;
      await sleep(idleMs, undefined, { signal: this.plan.signal });
      await this.settle();
      const reading = observer.read();
      if (reading.watched.length === 0) return;
      this.didRepeatFail = false;
      between.push(reading);
    }
    await observer.askToGiveBack(between.at(-1) as Reading);
  }

  private wantsRepeat(endMs: number): boolean {
    const { count, timeMs = USUAL_REPEATS_MS } = this.plan;
    if (count !== undefined) return this.repeats < count;
    const parts = this.between.map((reading) => reading.parts);
    const [before = 0, after = 0] = parts.slice(-2).map(({ totalBytes }) => totalBytes);
    const { live, other } = growthOf(parts);
    if (live.trend === 'level' && other.trend === 'level') return false;
    if (after + (after - before) > usableMemoryBytes() / 2) return false;
    return this.repeats < FEWEST_REPEATS || (this.repeats < MOST_REPEATS && endMs <= timeMs);
  }

  private async settle(): Promise<void> {
    const activity = new Activity(this.ancestor);
    activity.look();
    for (let polls = 0; polls < SETTLING.mostPolls; polls++) {
      await sleep(SETTLING.pollMs, undefined, { signal: this.plan.signal });
      if (activity.look().quietMs >= SETTLING.quietMs) return;
    }
  }
}
