/** The memory of a program's processes, followed from outside at as little cost to them as will do. */
import { descendantsOf, memoryOf, sharesOf } from '../runner/process/proc.ts';
import { sum } from '../stats/ratio.ts';

/** Looking takes a core from the program, so each dear kind of look gets this share of the time. */
const MOST_SHARE = 0.03;
/** A rise of this much in the sum of RSS is read exactly, whatever that costs. */
const NOTABLE_RISE = 1.05;
/** Such as a shell, beside the program that it waits for. */
const NEGLIGIBLE_SHARE = 0.02;

/** Work that is put off for longer, the longer that it took. */
class Rationed {
  private nextMs = 0;

  get isDue(): boolean {
    return performance.now() >= this.nextMs;
  }

  do<T>(work: () => T): T {
    const startMs = performance.now();
    const result = work();
    this.nextMs = startMs + (performance.now() - startMs) / MOST_SHARE;
    return result;
  }
}

export class FamilyMemory {
  /** By PSS, so that what they share counts once. It stays 0 for a process that is alone, whose peak the kernel knows. */
  peakTotalBytes = 0;
  private readonly ancestor: number;
  private readonly sums: boolean;
  private readonly search = new Rationed();
  private readonly reading = new Rationed();
  private family: number[] = [];
  private polls = 0;
  private highestReadBytes = 0;

  constructor(ancestor: number, { sums }: { sums: boolean }) {
    this.ancestor = ancestor;
    this.sums = sums;
  }

  /** Call it often: it also keeps `peakTotalBytes`. */
  largestBytes(): number {
    // A short program may start its workers and end between two rationed searches.
    const isEarly = this.sums && Number.isInteger(Math.log2(++this.polls));
    if (isEarly || this.search.isDue) this.family = this.search.do(() => descendantsOf(this.ancestor));
    const each = this.family.map((member) => memoryOf(member).rssBytes);
    const [largest, all] = [Math.max(0, ...each), sum(each)];
    const hasCompany = this.sums && all - largest > NEGLIGIBLE_SHARE * largest;
    // Writes to shared pages raise the total and not the RSS, so it is read now and then without a rise too.
    if (hasCompany && (all > NOTABLE_RISE * this.highestReadBytes || this.reading.isDue)) {
      const total = this.reading.do(() => sum(this.family.map((member) => sharesOf(member).pssBytes)));
      this.peakTotalBytes = Math.max(this.peakTotalBytes, total);
      this.highestReadBytes = Math.max(this.highestReadBytes, all);
    }
    return largest;
  }
}
