/** How long each allocator's processes are timed for. */
import type { Plugin } from '../../runner/plugin.ts';
import { sum } from '../../stats/ratio.ts';
import { median } from '../../stats/summary.ts';
import type { Sliced } from '../passes/timed.ts';
import type { Window } from './plan.ts';

/** One process of each allocator is timed for this long, on a tape that it can play often in that time. */
const LONG_LOOK = { ms: 300, fewestPlays: 8 };
/** A pause is a slice that takes this much longer than its part of the tape usually does. */
const PAUSE = { leastNs: 500_000, timesUsual: 3 };
/** Fewer or shorter pauses may be the machine's, and would hardly move a figure. */
const CHORES = { fewest: 2, leastShare: 0.05, inWindow: 8, longestWindowMs: 400 };

const byTheClock = (ms: number): Window => ({ calls: Number.POSITIVE_INFINITY, ms });

/** The time from one of an allocator's chores to the next, if it stops for any. */
export function chorePeriodMs({
  plan: { slicesPerPlay },
  slices,
}: Pick<Sliced, 'plan' | 'slices'>): number | undefined {
  const times = slices.map(({ ownNs }) => ownNs);
  const usual = Array.from({ length: slicesPerPlay }, (_, part) =>
    median(times.filter((_, index) => index % slicesPerPlay === part)),
  );
  const pauses = times.flatMap((ns, index) => {
    const usualNs = usual[index % slicesPerPlay] as number;
    return ns > PAUSE.timesUsual * usualNs && ns - usualNs > PAUSE.leastNs ? ns - usualNs : [];
  });
  const hasChores = pauses.length >= CHORES.fewest && sum(pauses) >= CHORES.leastShare * sum(times);
  return hasChores ? sum(times) / pauses.length / 1e6 : undefined;
}

/**
 * A short window would catch too many or too few of the chores that a clock sets off, or end before the first. So each
 * allocator gets one long look, and if it shows chores, windows that hold several.
 */
export class Windows {
  private readonly usual: Window;
  /** Null for an allocator that has shown no chores. */
  private readonly known = new Map<string, Window | null>();

  constructor(usual: Window) {
    this.usual = usual;
  }

  of({ name, kind }: Plugin): Window {
    return this.known.get(name) ?? { ...this.usual, ms: this.usual.ms * kind.patience };
  }

  /** `look` times the allocator. It is not called if the allocator is known, or the tape won't do. */
  async learn(
    { name }: Plugin,
    playMs: number,
    look: (window: Window) => Promise<Sliced | undefined>,
  ): Promise<void> {
    if (this.known.has(name) || playMs * LONG_LOOK.fewestPlays > LONG_LOOK.ms) return;
    const seen = await look(byTheClock(LONG_LOOK.ms));
    const periodMs = seen && chorePeriodMs(seen);
    const neededMs = Math.min(CHORES.longestWindowMs, CHORES.inWindow * (periodMs ?? 0));
    this.known.set(name, periodMs ? byTheClock(Math.max(this.usual.ms, neededMs)) : null);
  }
}
