/** One fresh process's part in a round. It runs without a break, as a program would. */
import { AllocatorFailure } from '../../runner/failures/failure.ts';
import type { Runner } from '../../runner/runner.ts';
import type { LatencyReadings } from '../../stats/latency.ts';
import {
  latenciesOf,
  OutOfBudget,
  playWhole,
  type Sliced,
  type Timed,
  type Timing,
  timeInSlices,
  timeInWholePlays,
} from '../passes/timed.ts';
import type { Session } from '../session.ts';
import type { Duet } from './duet.ts';
import { planOnePlay, planWindow, playsIn, type Window } from './plan.ts';
import { hasEnoughQuiet } from './quietness.ts';

export interface Turn extends Timed {
  /** A warm heap is always timed for speed. A fresh one has one play, for speed or for latency. */
  readonly isWarm: boolean;
  readonly wantsSpeed: boolean;
  readonly wantsLatency: boolean;
  /** About how long a play takes, by which plays are counted and cut. */
  readonly playMs: number;
  /** It is only a guess, so the second play on a warm heap will take its place. */
  readonly isFirst?: boolean;
  /** By default, the allocator's own. */
  readonly window?: Window;
  /** For the speed of a warm heap in slices: it alternates with another, and is never taken again. */
  readonly duet?: Duet;
  /** After a fresh heap's play, also time one on the warm heap. */
  readonly wantsWarmPlay?: boolean;
}

export interface Taken {
  readonly timing?: Timing;
  readonly latencies?: LatencyReadings;
  /** For the next turn. */
  readonly playMs: number;
  readonly warmPlayMs?: number;
  /** What it cost, less its waiting for a core. */
  readonly costMs: number;
}

/** A runner that is having its turn. */
interface Stage {
  readonly runner: Runner;
  readonly turn: Turn;
  readonly session: Session;
  /** It is native, plays one thread, and is pinned to a core. */
  readonly isSliced: boolean;
}

type Found = Omit<Taken, 'costMs'>;

/** A sample of whole plays is this long, to outweigh the round trip. */
const LEAST_SAMPLE_MS = 2;
/** Enough calls for one in a thousand to be a good many. */
const LATENCY_CALLS = 50_000;
/** A window's plays are counted from an estimate, so they get this many windows on top of their budget. */
const WINDOW_ALLOWANCE = 10;

const within = (turn: Turn, windowMs: number): Timed => ({
  ...turn,
  budgetMs: turn.budgetMs + WINDOW_ALLOWANCE * windowMs,
});

const playMsOf = ({ calls, opsPerSec }: Timing): number => (1000 * calls) / opsPerSec;

/** Latency that came with a speed has its next chance in the next round. */
function wasQuiet({ timing, latencies }: Found, { cores }: Session): boolean {
  const slices = timing?.sliced?.slices;
  return slices ? hasEnoughQuiet(slices.map(cores.states.wasQuiet)) : latencies?.wasQuiet() !== false;
}

async function msOfPlay({ runner, turn: { budgetMs } }: Stage): Promise<number> {
  return (await playWhole(runner, { budgetMs })).elapsedNs / 1e6;
}

async function timeEachCall(stage: Stage, { budgetMs }: Timed, repeats: number): Promise<LatencyReadings> {
  const { runner, turn, isSliced, session } = stage;
  const { states } = session.cores;
  const mostCrowding = isSliced ? states.mostCrowding : 0;
  const slices = turn.plugin.kind.isNative ? { mostCrowding, usesBlocks: !turn.isWarm } : undefined;
  const found = latenciesOf(await playWhole(runner, { budgetMs, repeats, slices }, 'latency'));
  return { ...found, wasQuiet: () => found.wasQuiet() && states.stillHolds(mostCrowding) };
}

/** A program uses its blocks, so their pages are faulted in under any allocator, and not only one that writes beside them. */
async function onFreshHeap(stage: Stage): Promise<Found> {
  const { runner, turn, isSliced } = stage;
  if (!turn.wantsSpeed) return { latencies: await timeEachCall(stage, turn, 1), playMs: turn.playMs };
  const timing = await (isSliced
    ? timeInSlices(runner, turn, { ...planOnePlay(turn.playMs, 0), usesBlocks: true })
    : timeInWholePlays(runner, turn, { repeats: 1, windowMs: 0, slices: { usesBlocks: true } }));
  return {
    timing,
    playMs: playMsOf(timing),
    warmPlayMs: turn.wantsWarmPlay ? await msOfPlay(stage) : undefined,
  };
}

/** A first turn learns the length of a play as it goes, and still times the same plays as the later turns will. */
async function warmInSlices({ runner, turn }: Stage, window: Window): Promise<Found> {
  const { calls } = turn.tapeFile.tape;
  const timed = within(turn, window.ms);
  if (!turn.isFirst)
    return {
      timing: await timeInSlices(runner, timed, planWindow(calls, turn.playMs, window)),
      playMs: turn.playMs,
    };
  const second = await timeInSlices(runner, timed, planOnePlay(turn.playMs, 1));
  const playMs = playMsOf(second);
  const plan = planWindow(calls, playMs, window);
  const untimedPlays = plan.untimedPlays - 2;
  const timing = untimedPlays < 0 ? second : await timeInSlices(runner, timed, { ...plan, untimedPlays });
  return { timing, playMs };
}

async function warmInWholePlays(stage: Stage, { ms: windowMs }: Window): Promise<Found> {
  const { runner, turn } = stage;
  await msOfPlay(stage);
  const timing = await timeInWholePlays(runner, turn, {
    repeats: playsIn(LEAST_SAMPLE_MS, turn.playMs),
    windowMs,
  });
  return { timing, playMs: turn.isFirst ? playMsOf(timing) : turn.playMs };
}

async function onWarmHeap(stage: Stage): Promise<Found> {
  const { turn, isSliced, session } = stage;
  const window = turn.window ?? session.windows.of(turn.plugin);
  const found = await (isSliced ? warmInSlices : warmInWholePlays)(stage, window);
  const willBeRetaken = session.cores.hasPatience && !wasQuiet(found, session);
  if (!turn.wantsLatency || willBeRetaken) return found;
  const enough = Math.ceil(LATENCY_CALLS / Math.max(turn.tapeFile.tape.calls, 1));
  const repeats = Math.min(enough, playsIn(window.ms, found.playMs));
  return { ...found, latencies: await timeEachCall(stage, within(turn, window.ms), repeats) };
}

export const canBeSliced = ({ plugin, tapeFile }: Pick<Timed, 'plugin' | 'tapeFile'>): boolean =>
  plugin.kind.isNative && tapeFile.tape.streams.length === 1;

/** It has a process of its own. Hundreds of plays are more than a workload asks for, so what goes wrong in them is no verdict. */
async function takeLongLook(turn: Turn, session: Session, window: Window): Promise<Sliced | undefined> {
  try {
    return await session.withRunner(turn.plugin, { tapeFile: turn.tapeFile }, async (runner) => {
      const found = await warmInSlices(
        { runner, turn: { ...turn, isFirst: true }, session, isSliced: true },
        window,
      );
      return found.timing?.sliced;
    });
  } catch (error) {
    if (error instanceof AllocatorFailure || error instanceof OutOfBudget) return undefined;
    throw error;
  }
}

function takeOnce(turn: Turn, session: Session): Promise<Taken> {
  const startMs = performance.now();
  return session.withRunner(turn.plugin, { tapeFile: turn.tapeFile }, async (runner) => {
    const readyMs = performance.now() - startMs;
    const { duet, playMs, window = session.windows.of(turn.plugin) } = turn;
    if (duet) {
      const timing = await duet.time(runner, within(turn, window.ms), window, playMs, session.cores);
      return { timing, playMs, costMs: performance.now() - startMs };
    }
    const isSliced = canBeSliced(turn);
    if (isSliced) await session.cores.settle(runner);
    const beganMs = performance.now();
    const found = await (turn.isWarm ? onWarmHeap : onFreshHeap)({ runner, turn, session, isSliced });
    return { ...found, costMs: readyMs + performance.now() - beganMs };
  });
}

/** Takes it again if the core was shared meanwhile. Rejects with `OutOfBudget` if a play can't be finished. */
export async function takeTurn(turn: Turn, session: Session): Promise<Taken> {
  const { cores, windows } = session;
  if (turn.isWarm && !turn.window && canBeSliced(turn))
    await windows.learn(turn.plugin, turn.playMs, (window) => takeLongLook(turn, session, window));
  for (;;) {
    const taken = await takeOnce(turn, session);
    const slices = taken.timing?.sliced?.slices;
    const isKept =
      !canBeSliced(turn) || turn.duet !== undefined || cores.keeps(wasQuiet(taken, session), taken.costMs);
    cores.states.see(slices?.map(({ after }) => after) ?? []);
    if (slices) cores.states.count(slices, isKept);
    if (isKept) return taken;
  }
}
