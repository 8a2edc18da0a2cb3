/** Follows a watched program: over time, at its peak and at its end. */
import { setTimeout as sleep } from 'node:timers/promises';
import { higherPeak } from '../accounting/parts.ts';
import { memoryOf, procFile } from '../runner/process/proc.ts';
import type { Explanation, GiveBack } from '../schema/explanation.ts';
import type { Parts } from '../schema/memory.ts';
import { sum } from '../stats/ratio.ts';
import { MiB } from '../support/units.ts';
import { type Call, Line, SIGNAL_TO_CALL } from './line.ts';
import { familyOf, type Reading, readFamily } from './reading.ts';
import { Stacks } from './stacks.ts';

/** A reading holds the program up, so readings get a share of the time: more while it is reaching new heights. */
const PACE = { pollMs: 10, leastMs: 30, share: 0.02, shareAtPeak: 0.04, rise: 1.03 };
const MOST_POINTS = 240;
/** A process whose peak is this near the largest one's may stand for the program. A forked child's is about its parent's. */
const NEARLY = 0.8;
const ANSWER = { tries: 20, retryMs: 50, giveBackMs: 30_000 };
const WORTH_GIVING_BACK_BYTES = MiB;

export interface Point {
  readonly ms: number;
  readonly parts: Parts;
}

export interface Last {
  readonly reading: Reading;
  readonly at: Explanation['lastAt'];
  readonly ms: number;
}

export interface GivenBack extends GiveBack {
  /** The total afterwards. */
  readonly totalBytes?: number;
}

/** Keeps the higher of each two. */
const thinned = (points: readonly Point[]): Point[] =>
  points.filter((point, index) => {
    const partner = points[index ^ 1]?.parts.totalBytes ?? 0;
    return index % 2 ? point.parts.totalBytes > partner : point.parts.totalBytes >= partner;
  });

const catchesSignal = (pid: number): boolean =>
  Boolean(
    (BigInt(`0x${/^SigCgt:\s*(\w+)/m.exec(procFile(pid, 'status'))?.[1] ?? 0}`) >>
      BigInt(SIGNAL_TO_CALL - 1)) &
      1n,
  );

export class Observer {
  readonly line = new Line((call) => this.answer(call));
  readonly stacks = new Stacks();
  /** By fingerprint. */
  readonly peakLiveBytes = new Map<string, number>();
  peak: Parts | undefined;
  outsideAtPeak: Reading['outside'] = [];
  /** The latest reading of the largest process, which its end replaces. */
  last: Last | undefined;
  givenBack: GivenBack | undefined;
  /** What went wrong in a reading that nobody was waiting for. */
  error: unknown;
  private points: Point[] = [];
  private ancestor = 0;
  private startMs = 0;
  private timer: NodeJS.Timeout | undefined;
  private isFollowing = false;
  private latest = { endMs: 0, costMs: 0 };
  private highestRssBytes = 0;
  private largestProcessBytes = 0;
  private readonly asked = new Map<number, Call>();
  private readonly alwaysGivesBack: boolean;

  /** Otherwise the allocator is asked to give memory back only if it has some. */
  constructor({ alwaysGivesBack }: { readonly alwaysGivesBack: boolean }) {
    this.alwaysGivesBack = alwaysGivesBack;
  }

  get elapsedMs(): number {
    return performance.now() - this.startMs;
  }

  get timeline(): Point[] {
    const { last } = this;
    if (!last) return [];
    return [...this.points.filter(({ ms }) => ms < last.ms), { ms: last.ms, parts: last.reading.parts }];
  }

  follow(ancestor: number): void {
    this.ancestor = ancestor;
    this.startMs = performance.now();
    this.isFollowing = true;
    this.poll();
  }

  /** Takes a reading, which counts towards the peak and the timeline while the program is being followed. */
  read(isThorough = false, pids = familyOf(this.ancestor)): Reading {
    const beforeMs = this.elapsedMs;
    const sizes = pids.map(memoryOf);
    const reading = readFamily(pids, this.stacks, isThorough);
    if (!this.isFollowing || reading.parts.totalBytes === 0) return reading;
    if (!isThorough) this.latest = { endMs: this.elapsedMs, costMs: this.elapsedMs - beforeMs };
    this.highestRssBytes = Math.max(this.highestRssBytes, sum(sizes.map(({ rssBytes }) => rssBytes)));
    if (reading.parts.totalBytes > (this.peak?.totalBytes ?? 0)) this.outsideAtPeak = reading.outside;
    this.peak = this.peak ? higherPeak(this.peak, reading.parts) : reading.parts;
    if (this.points.push({ ms: beforeMs, parts: reading.parts }) > MOST_POINTS)
      this.points = thinned(this.points);
    for (const [fingerprint, { liveBytes }] of reading.charges)
      if (liveBytes > (this.peakLiveBytes.get(fingerprint) ?? 0))
        this.peakLiveBytes.set(fingerprint, liveBytes);
    const largestBytes = Math.max(...sizes.map(({ peakRssBytes }) => peakRssBytes));
    const hasEnded = this.last && this.last.at !== 'earlier';
    if (largestBytes >= this.largestProcessBytes * (hasEnded ? 1 / NEARLY : NEARLY))
      this.last = { reading, at: 'earlier', ms: beforeMs };
    this.largestProcessBytes = Math.max(this.largestProcessBytes, largestBytes);
    return reading;
  }

  /** Takes the last reading now, if there is anything left to read, and follows no further. */
  finish(at: Last['at']): void {
    const ms = this.elapsedMs;
    const reading = this.isFollowing ? this.read(true) : undefined;
    if (reading?.parts.totalBytes) {
      this.last = { reading, at, ms };
      // A worker that ended earlier may have been taken for the program.
      this.givenBack = undefined;
    }
    this.stopFollowing();
  }

  close(): void {
    this.stopFollowing();
    this.line.close();
  }

  /** Has each process call in from a signal handler. That cuts its sleep short, so it may end afterwards. */
  async askToGiveBack(before: Reading): Promise<void> {
    if (!this.isWorthGivingBack(before)) return;
    const silent = (): number[] =>
      before.watched.map(({ pid }) => pid).filter((pid) => !this.asked.has(pid) && catchesSignal(pid));
    for (let tries = 0; tries < ANSWER.tries && silent().length > 0; tries++) {
      for (const pid of silent()) {
        try {
          process.kill(pid, SIGNAL_TO_CALL);
        } catch {
          // It has just ended.
        }
      }
      await sleep(ANSWER.retryMs);
    }
    await this.giveBack([...this.asked.values()]);
    for (const call of this.asked.values()) call.hangUp();
  }

  private isWorthGivingBack({ parts }: Reading): boolean {
    return this.alwaysGivesBack || parts.retainedBytes + parts.pinnedBytes >= WORTH_GIVING_BACK_BYTES;
  }

  private async giveBack(calls: readonly Call[]): Promise<void> {
    // Not by `read`: what follows is heapbench's doing, and no part of the program's history.
    const totalNow = (): number => readFamily(familyOf(this.ancestor), this.stacks, false).parts.totalBytes;
    const beforeBytes = totalNow();
    const answers = await Promise.all(calls.map((call) => call.giveBack(ANSWER.giveBackMs)));
    const call = answers.find(Boolean);
    if (answers.length === 0 || answers.includes(undefined)) this.givenBack = { state: 'no-answer' };
    else if (!call) this.givenBack = { state: 'no-call' };
    else {
      const totalBytes = totalNow();
      this.givenBack = {
        state: 'tried',
        call,
        savedBytes: Math.max(0, beforeBytes - totalBytes),
        totalBytes,
      };
    }
  }

  private stopFollowing(): void {
    this.isFollowing = false;
    clearTimeout(this.timer);
  }

  private isDue(pids: readonly number[], isFree = false): boolean {
    const { endMs, costMs } = this.latest;
    const sinceMs = this.elapsedMs - endMs;
    if (!isFree && sinceMs < costMs / PACE.shareAtPeak) return false;
    if (sinceMs >= Math.max(PACE.leastMs, costMs / PACE.share, this.elapsedMs / MOST_POINTS)) return true;
    return sum(pids.map((pid) => memoryOf(pid).rssBytes)) > PACE.rise * this.highestRssBytes;
  }

  private poll(): void {
    const beforeMs = performance.now();
    const pids = familyOf(this.ancestor);
    const gapMs = Math.max(PACE.pollMs, (performance.now() - beforeMs) / PACE.shareAtPeak);
    this.timer = setTimeout(() => this.poll(), gapMs);
    try {
      if (this.isDue(pids)) this.read(false, pids);
    } catch (error) {
      this.error ??= error;
    }
  }

  private answer(call: Call): void {
    if (call.moment === 'asked' && !this.asked.has(call.pid)) this.asked.set(call.pid, call);
    else
      this.attend(call)
        .catch((error: unknown) => {
          this.error ??= error;
        })
        .finally(call.hangUp);
  }

  private async attend(call: Call): Promise<void> {
    const { pid, moment } = call;
    const pids = this.isFollowing ? familyOf(this.ancestor) : [];
    if (moment === 'asked' || !pids.includes(pid)) return;
    const ownBytes = memoryOf(pid).peakRssBytes;
    const rivalBytes = Math.max(0, ...pids.map((one) => (one === pid ? 0 : memoryOf(one).peakRssBytes)));
    // A wrapper's end, or a helper's, says nothing of the program.
    const endsProgram = ownBytes >= NEARLY * this.largestProcessBytes && rivalBytes < NEARLY * ownBytes;
    if (moment === 'peak' || !endsProgram) {
      const isAlone = moment === 'peak' && pids.length === 1;
      if (isAlone || this.isDue(pids, true)) this.read(false, pids);
      return;
    }
    const ms = this.elapsedMs;
    const reading = this.read(true, pids);
    this.last = { reading, at: moment, ms };
    this.givenBack = undefined;
    if (moment === 'exit' && this.isWorthGivingBack(reading)) await this.giveBack([call]);
  }
}
