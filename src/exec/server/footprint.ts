/** A server's memory over time. It is summed by PSS, as RSS would count what forked workers share once for each. */
import { descendantsOf, memoryOf, sharesOf } from '../../runner/process/proc.ts';
import type { ProgramTimeline } from '../../schema/program-run.ts';
import { MiB } from '../../support/units.ts';

/** A reading walks the page tables and holds up the server's own page faults, so it gets this share of the time at most. */
const SAMPLING = { leastMs: 40, mostShare: 0.03 };
const MOST_POINTS = 150;
/** Each of the load's last two quarters must raise the peak by this much. */
const CLIMB = { share: 0.03, bytes: MiB, fewestSamples: 8 };

interface Sample {
  readonly ms: number;
  readonly bytes: number;
}

export function isStillClimbing({ ms, rssBytes, loadMs }: ProgramTimeline): boolean {
  const peakBy = (share: number): number =>
    Math.max(0, ...rssBytes.filter((_, index) => (ms[index] as number) <= share * loadMs));
  const rises = (from: number, to: number): boolean => to - from > Math.max(CLIMB.bytes, CLIMB.share * from);
  const canTell = ms.filter((at) => at <= loadMs).length >= CLIMB.fewestSamples;
  return canTell && rises(peakBy(0.5), peakBy(0.75)) && rises(peakBy(0.75), peakBy(1));
}

/** Keeps the highest and the lowest of each stretch, in their order. */
function thinned(samples: readonly Sample[]): Sample[] {
  const stride = Math.ceil((2 * samples.length) / MOST_POINTS);
  return samples.filter((sample, index) => {
    const stretch = samples.slice(index - (index % stride), index - (index % stride) + stride);
    const ends = [Math.min, Math.max].map((end) => end(...stretch.map(({ bytes }) => bytes)));
    return (
      index === samples.length - 1 ||
      ends.some((bytes) => stretch.find((one) => one.bytes === bytes) === sample)
    );
  });
}

export class Footprint {
  peakBytes = 0;
  private readonly ancestor: number;
  private readonly samples: Sample[] = [];
  private readonly startMs = performance.now();
  private loadMs = 0;
  private timer: NodeJS.Timeout | undefined;

  /** Starts to follow the descendants of `ancestor`. */
  constructor(ancestor: number) {
    this.ancestor = ancestor;
    this.follow();
  }

  read(): number {
    let [bytes, unseenBytes] = [0, 0];
    for (const pid of descendantsOf(this.ancestor)) {
      const { rssBytes, pssBytes } = sharesOf(pid);
      bytes += pssBytes;
      // The kernel's high-water mark sees a process's peak between samples.
      if (rssBytes) unseenBytes = Math.max(unseenBytes, memoryOf(pid).peakRssBytes - (rssBytes - pssBytes));
    }
    this.samples.push({ ms: Math.round(performance.now() - this.startMs), bytes });
    this.peakBytes = Math.max(this.peakBytes, bytes, unseenBytes);
    return bytes;
  }

  endLoad(): void {
    this.read();
    this.loadMs = this.samples.at(-1)?.ms ?? 0;
  }

  stop(): ProgramTimeline {
    clearTimeout(this.timer);
    const points = thinned(this.samples);
    return {
      ms: points.map(({ ms }) => ms),
      rssBytes: points.map(({ bytes }) => bytes),
      loadMs: this.loadMs,
    };
  }

  private follow(): void {
    const beforeMs = performance.now();
    this.read();
    const gapMs = Math.max(SAMPLING.leastMs, (performance.now() - beforeMs) / SAMPLING.mostShare);
    this.timer = setTimeout(() => this.follow(), gapMs);
  }
}
