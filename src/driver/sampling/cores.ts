import type { CoreReading, Slice } from '../../runner/slices.ts';
import type { Quietness } from '../../schema/environment.ts';
import { Tally } from '../../stats/tally.ts';

/** The slices of one process, and the core that they ran on. */
export interface OnCore {
  readonly core: number;
  readonly slices: readonly Slice[];
}

/** A reading is spoilt by an interrupt now and then, so a core's best state is not quite its best reading. */
const BEST_SHARE = 0.02;
/** A quiet core repeats within 1 or 2%, and a shared one takes up to twice as long. */
const QUIET_WITHIN = 1.06;

/** It rises when the core's other hardware thread is at work, and does not follow the core's clock. */
const crowdingOf = ({ wideNs, chainNs }: CoreReading): number => wideNs / chainNs;

/**
 * What a run has seen of the cores. Allocators don't slow down alike on a core that is shared, so a ratio taken over both
 * states would move with their mix. Speeds are therefore those on a quiet core, at its usual clock rate.
 */
export class Cores {
  /** For each core apart, as they may be of different kinds. */
  private readonly crowding = new Map<number, Tally>();
  private readonly chainNs = new Tally();
  private readonly seen: OnCore[] = [];

  add(played: OnCore): void {
    const crowding = this.crowding.get(played.core) ?? new Tally();
    this.crowding.set(played.core, crowding);
    for (const { after } of played.slices) {
      crowding.add(crowdingOf(after));
      this.chainNs.add(after.chainNs);
    }
    this.seen.push(played);
  }

  /** For each slice, whether the core was quiet on both sides of it. */
  wereQuiet({ core, slices }: OnCore): boolean[] {
    const most = QUIET_WITHIN * (this.crowding.get(core)?.at(BEST_SHARE) ?? Number.POSITIVE_INFINITY);
    return slices.map(({ before, after }) => crowdingOf(before) <= most && crowdingOf(after) <= most);
  }

  /** The slices' times, had the core's clock run at its usual rate. An interrupt only ever lengthens a reading. */
  atUsualClock({ slices }: OnCore): number[] {
    const usualNs = this.chainNs.at(0.5);
    return slices.map(
      ({ ownNs, before, after }) => (ownNs * usualNs) / Math.min(before.chainNs, after.chainNs),
    );
  }

  /** Nothing if no slice was timed. */
  quietness(): Quietness | undefined {
    const total = { ownNs: 0, quietNs: 0, lostNs: 0 };
    for (const played of this.seen) {
      const quiet = this.wereQuiet(played);
      for (const [index, { ownNs, lostNs }] of played.slices.entries()) {
        total.ownNs += ownNs;
        total.lostNs += lostNs;
        if (quiet[index]) total.quietNs += ownNs;
      }
    }
    const { ownNs, quietNs, lostNs } = total;
    return ownNs > 0 ? { quietShare: quietNs / ownNs, preemptedShare: lostNs / (ownNs + lostNs) } : undefined;
  }
}
