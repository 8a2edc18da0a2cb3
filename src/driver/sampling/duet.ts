/** Two processes that take the same core in alternation. */
import pLimit from 'p-limit';
import type { Runner } from '../../runner/runner.ts';
import { MiB } from '../../support/units.ts';
import { type Timed, type Timing, timeInSlices } from '../passes/timed.ts';
import type { Cores } from './cores.ts';
import { planWindow, type Window } from './plan.ts';

/** Each side has so many spells, or as many as fit the time. */
const SPELLS = { most: 8, ms: 10, shareOfWindow: 1 / 4 };
/** The other side pushes a larger heap out of the core's cache, so each spell begins with a play that brings it back. */
const CACHED_HEAP_BYTES = 2 * MiB;

/**
 * A gate must work on a machine that is never quiet, and needs only a comparison. Spells of a millisecond or two, in
 * alternation, put both sides under the same load.
 */
export class Duet {
  private readonly inTurn = pLimit(1);
  private arrived = 0;
  private begin = (): void => {};
  private readonly begun = new Promise<void>((resolve) => {
    this.begin = resolve;
  });

  /** One side has ended, so the other must not wait for it. */
  readonly leave = (): void => this.begin();

  async time(runner: Runner, timed: Timed, window: Window, playMs: number, cores: Cores): Promise<Timing> {
    const calls = window.calls * SPELLS.shareOfWindow;
    const plan = planWindow(timed.tapeFile.tape.calls, playMs, { ...window, calls });
    if (++this.arrived === 2) this.begin();
    await this.begun;
    await this.inTurn(() => cores.join(runner));
    const count = Math.max(1, Math.min(SPELLS.most, Math.round(SPELLS.ms / (plan.repeats * playMs))));
    const spell = (untimedPlays: number) =>
      this.inTurn(() => timeInSlices(runner, timed, { ...plan, untimedPlays }));
    const first = await spell(plan.untimedPlays);
    const spells = [first];
    while (spells.length < count)
      spells.push(await spell(Number(timed.tapeFile.tape.liveBytes.peak > CACHED_HEAP_BYTES)));
    // Neither ends before the other has had its last spell.
    await this.inTurn(async () => {});
    return {
      ...first,
      opsPerSec: count / spells.reduce((total, { opsPerSec }) => total + 1 / opsPerSec, 0),
      sliced: { plan, slices: spells.flatMap(({ sliced }) => sliced.slices) },
    };
  }
}
