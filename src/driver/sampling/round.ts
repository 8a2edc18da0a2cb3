import type { Runner } from '../../runner/runner.ts';
import type { LatencyReadings } from '../../stats/latency.ts';
import {
  latenciesOf,
  playWhole,
  type Timed,
  type Timing,
  timeInSlices,
  timeInWholePlays,
} from '../passes/timed.ts';
import type { Session } from '../session.ts';
import { planSlices } from './plan.ts';
import type { InTurns } from './turns.ts';

/** What one process is to do in its turn. */
export interface Turn extends Timed {
  /** A heap that is not warm has one play, for speed or for latency. */
  readonly isWarm: boolean;
  readonly wantsSpeed: boolean;
  readonly wantsLatency: boolean;
  /** About how long a play takes. On a warm heap it is found out, if it is not known. */
  readonly playMs?: number;
  /** By default, the allocator's own. */
  readonly windowMs?: number;
  /** After a fresh heap's play, also time one on the warm heap. */
  readonly wantsWarmPlay?: boolean;
}

export interface Taken {
  readonly timing?: Timing;
  readonly latencies?: LatencyReadings;
  /** How long a play took on the warm heap, if it had one. */
  readonly warmPlayMs?: number;
  /** What it cost, less its waiting for others. */
  readonly costMs: number;
}

/** A longer first play is taken for the length of the rest, which saves a second. */
const LONG_PLAY_MS = 50;
/** A sample of whole plays is this long, to outweigh the round trip. */
const LEAST_SAMPLE_MS = 2;
/** Enough calls for one in a thousand to be a good many. */
const LATENCY_CALLS = 50_000;
/** A window's plays are counted from an estimate, so they get this many windows on top of their budget. */
const WINDOW_ALLOWANCE = 4;

const playsIn = (ms: number, playMs: number): number => Math.max(1, Math.round(ms / Math.max(playMs, 0.001)));

async function msOfPlay(runner: Runner, { budgetMs }: Timed, repeats = 1): Promise<number> {
  return (await playWhole(runner, { budgetMs, repeats })).elapsedNs / 1e6 / repeats;
}

/** Warms the heap, and says how long a play then takes. */
async function warmUp(runner: Runner, turn: Turn): Promise<number> {
  const firstMs = await msOfPlay(runner, turn);
  if (turn.playMs !== undefined || firstMs > LONG_PLAY_MS) return turn.playMs ?? firstMs;
  const secondMs = await msOfPlay(runner, turn);
  return secondMs > LEAST_SAMPLE_MS / 2
    ? secondMs
    : msOfPlay(runner, turn, playsIn(LEAST_SAMPLE_MS, secondMs));
}

/**
 * One fresh process for each allocator that is being compared on a workload. They are timed one straight after another,
 * and on one core if the tape has one thread. Each runs without a break, as a program would.
 */
export class Round {
  private readonly session: Session;
  private core: number | undefined;

  constructor(session: Session) {
    this.session = session;
  }

  /** Rejects with `OutOfBudget` if a play can't be finished. */
  time(turn: Turn, inTurns: InTurns): Promise<Taken> {
    const startMs = performance.now();
    return this.session.withRunner(turn.plugin, { tapeFile: turn.tapeFile }, async (runner) => {
      // While it waits, an allocator's background threads must not take time from another's turn.
      runner.process.freeze();
      const readyMs = performance.now() - startMs;
      let taken: Taken | undefined;
      await inTurns(async () => {
        const beganMs = performance.now();
        const found = await runner.process.thawed(() => this.take(runner, turn));
        taken = { ...found, costMs: readyMs + performance.now() - beganMs };
        return false;
      });
      return taken as Taken;
    });
  }

  private async take(runner: Runner, turn: Turn): Promise<Omit<Taken, 'costMs'>> {
    const { plugin, tapeFile } = turn;
    const isSliced = plugin.kind.isNative && tapeFile.tape.streams.length === 1;
    if (isSliced) this.core = await runner.pin(this.core);
    return turn.isWarm ? this.onWarmHeap(runner, turn, isSliced) : this.onFreshHeap(runner, turn, isSliced);
  }

  private async onFreshHeap(runner: Runner, turn: Turn, isSliced: boolean): Promise<Omit<Taken, 'costMs'>> {
    const { budgetMs, playMs = 0 } = turn;
    if (!turn.wantsSpeed) return { latencies: latenciesOf(await playWhole(runner, { budgetMs }, 'latency')) };
    const once = { ...planSlices(playMs, 0), playsPerSlice: 1, untimedPlays: 0, repeats: 1, windowMs: 0 };
    const timing = await (isSliced
      ? this.inSlices(runner, turn, once)
      : timeInWholePlays(runner, turn, once));
    return { timing, warmPlayMs: turn.wantsWarmPlay ? await msOfPlay(runner, turn) : undefined };
  }

  private async onWarmHeap(runner: Runner, turn: Turn, isSliced: boolean): Promise<Omit<Taken, 'costMs'>> {
    const { windows } = this.session;
    const { plugin, tapeFile } = turn;
    const warmsItself = isSliced && turn.wantsSpeed && turn.playMs !== undefined;
    const playMs = warmsItself ? turn.playMs : await warmUp(runner, turn);
    const within = (ms: number): Timed => ({ ...turn, budgetMs: turn.budgetMs + WINDOW_ALLOWANCE * ms });
    const sliced = (ms: number): ReturnType<typeof timeInSlices> =>
      this.inSlices(runner, within(ms), {
        ...planSlices(playMs, ms),
        ...(!warmsItself && { untimedPlays: 0 }),
      });

    if (isSliced && turn.windowMs === undefined && !warmsItself)
      await windows.learn(plugin.name, playMs, async (ms) => (await sliced(ms)).sliced);
    const windowMs = turn.windowMs ?? windows.msFor(plugin);
    const inWholePlays = (): Promise<Timing> =>
      timeInWholePlays(runner, turn, { repeats: playsIn(LEAST_SAMPLE_MS, playMs), windowMs });
    const timing = turn.wantsSpeed ? await (isSliced ? sliced(windowMs) : inWholePlays()) : undefined;
    const warmPlayMs = timing ? (1000 * timing.calls) / timing.opsPerSec : playMs;
    if (!turn.wantsLatency) return { timing, warmPlayMs };
    const repeats = Math.min(
      Math.ceil(LATENCY_CALLS / Math.max(tapeFile.tape.calls, 1)),
      playsIn(windowMs, playMs),
    );
    const played = await playWhole(runner, { budgetMs: within(windowMs).budgetMs, repeats }, 'latency');
    return { timing, warmPlayMs, latencies: latenciesOf(played) };
  }

  private async inSlices(
    runner: Runner,
    timed: Timed,
    plan: ReturnType<typeof planSlices>,
  ): ReturnType<typeof timeInSlices> {
    const timing = await timeInSlices(runner, timed, plan, this.core ?? 0);
    this.session.cores.add(timing.sliced);
    return timing;
  }
}
