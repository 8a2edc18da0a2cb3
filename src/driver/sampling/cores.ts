import { setTimeout as sleep } from 'node:timers/promises';
import type { CoreReading } from '../../runner/protocol/slices.ts';
import type { Runner } from '../../runner/runner.ts';
import { fastestCpus } from '../../support/cpus.ts';
import { CoreStates } from './quietness.ts';

const LOOK_AGAIN_MS = 2;
/**
 * Waiting for a quiet core, and timings that are thrown away, may cost this much beside the quiet timings. Where waiting
 * brings none, it thus soon ends.
 */
const PATIENCE = { leastMs: 1000, shareOfQuiet: 0.8 };
/** Where the system won't name its cores, a runner stays on the one that it is on. */
const ANY_CPU = -1;

/** Finds a quiet core for each one-thread timing, if that can be had. */
export class Cores {
  readonly states = new CoreStates();
  private readonly cpus = fastestCpus();
  /** Several runs on one machine must not all start on the same core. */
  private place = Math.floor(Math.random() * this.cpus.length);
  private readonly spentMs = { quiet: 0, wasted: 0 };

  /** Pins the runner to a quiet core, or to any once waiting has cost too much. */
  async settle(runner: Runner): Promise<void> {
    const look = async (): Promise<CoreReading[]> => {
      const readings = await this.join(runner);
      this.states.see(readings);
      return readings;
    };
    for (let tries = 1; !(await look()).every(this.states.isQuiet) && this.hasPatience; tries++) {
      const startMs = performance.now();
      this.moveOn();
      if (tries >= this.cpus.length) await sleep(LOOK_AGAIN_MS);
      const waitedMs = performance.now() - startMs;
      this.spentMs.wasted += waitedMs;
      this.states.waitedNs += waitedMs * 1e6;
    }
  }

  /** Pins the runner to the core that the last one got, whatever its state. */
  join(runner: Runner): Promise<CoreReading[]> {
    return runner.pin(this.cpus[this.place] ?? ANY_CPU);
  }

  /** Whether to keep a timing that cost so much, or take it again. Only the core's state decides, never the figure. */
  keeps(wasQuiet: boolean, costMs: number): boolean {
    const keeps = wasQuiet || !this.hasPatience;
    if (wasQuiet) this.spentMs.quiet += costMs;
    else this.moveOn();
    if (!keeps) this.spentMs.wasted += costMs;
    return keeps;
  }

  private moveOn(): void {
    this.place = (this.place + 1) % Math.max(1, this.cpus.length);
  }

  get hasPatience(): boolean {
    return this.spentMs.wasted < PATIENCE.leastMs + PATIENCE.shareOfQuiet * this.spentMs.quiet;
  }
}
