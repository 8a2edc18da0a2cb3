import type { CoreReading, Slice } from '../../runner/protocol/slices.ts';
import type { Quietness } from '../../schema/environment.ts';
import { Tally } from '../../stats/tally.ts';

/** A reading is spoilt by an interrupt now and then, so a core's best state is not quite its best reading. */
const BEST_SHARE = 0.02;
/** A quiet core repeats within 1 or 2%, and a shared one takes up to twice as long. */
const QUIET_WITHIN = 1.06;

/** Even a few quiet slices give the speed that a whole quiet play does. */
const LEAST_QUIET_SHARE = 0.2;

export const hasEnoughQuiet = (wereQuiet: readonly boolean[]): boolean =>
  wereQuiet.filter(Boolean).length >= LEAST_QUIET_SHARE * wereQuiet.length;

/** It rises when the core's other hardware thread is at work, and does not follow the core's clock. */
const crowdingOf = ({ wideNs, chainNs }: CoreReading): number => wideNs / chainNs;

/**
 * What a run has seen of its cores. Allocators don't slow down alike on a core that is shared, so a ratio taken over both
 * states would move with their mix. Figures are therefore those on a quiet core, at its usual clock rate.
 */
export class CoreStates {
  /** For a core to fall quiet. */
  waitedNs = 0;
  private readonly crowding = new Tally();
  private readonly chainNs = new Tally();
  private readonly timed: { readonly slices: readonly Slice[]; readonly isKept: boolean }[] = [];

  see(readings: readonly CoreReading[]): void {
    for (const reading of readings) {
      this.crowding.add(crowdingOf(reading));
      this.chainNs.add(reading.chainNs);
    }
  }

  count(slices: readonly Slice[], isKept: boolean): void {
    this.timed.push({ slices, isKept });
  }

  /** By what is known now: a run that began on a shared core learns better later. */
  get mostCrowding(): number {
    return QUIET_WITHIN * this.crowding.at(BEST_SHARE);
  }

  /** Whether what passed for quiet then does so now. */
  stillHolds(mostCrowding: number): boolean {
    return mostCrowding <= QUIET_WITHIN * this.mostCrowding;
  }

  readonly isQuiet = (reading: CoreReading): boolean => crowdingOf(reading) <= this.mostCrowding;

  readonly wasQuiet = ({ before, after }: Slice): boolean => this.isQuiet(before) && this.isQuiet(after);

  get usualChainNs(): number {
    return this.chainNs.at(0.5);
  }

  /** The slice's time, had the core's clock run at its usual rate. An interrupt only ever lengthens a reading. */
  atUsualClock({ ownNs, before, after }: Slice): number {
    return (ownNs * this.usualChainNs) / Math.min(before.chainNs, after.chainNs);
  }

  /** Nothing if no slice was timed. */
  quietness(): Quietness | undefined {
    let [ownNs, quietNs, lostNs] = [0, 0, 0];
    for (const slice of this.timed.flatMap(({ slices }) => slices)) {
      ownNs += slice.ownNs;
      lostNs += slice.lostNs;
      if (this.wasQuiet(slice)) quietNs += slice.ownNs;
    }
    const kept = this.timed.filter(({ isKept }) => isKept);
    if (kept.length === 0 || ownNs === 0) return undefined;
    return {
      quietShare: quietNs / (ownNs + this.waitedNs),
      crowdedRoundShare:
        kept.filter(({ slices }) => !hasEnoughQuiet(slices.map(this.wasQuiet))).length / kept.length,
      preemptedShare: lostNs / (ownNs + lostNs),
    };
  }
}
