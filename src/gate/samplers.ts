/** The three ways to measure one pair: a fresh process of the base, and one of the head. */
import pLimit from 'p-limit';
import { measureMemory } from '../driver/memory-pass.ts';
import { type Outcome, outcomeOf } from '../driver/outcome.ts';
import type { Session } from '../driver/session.ts';
import type { Variant } from '../driver/tapes.ts';
import { measureRound } from '../driver/timed-passes.ts';
import { LATER_BUDGETS } from '../driver/trial.ts';
import type { Plugin } from '../plugins/plugin.ts';
import { AllocatorFailure } from '../runner/failure.ts';
import type { Runner } from '../runner/runner.ts';
import { LatencyDistribution } from '../stats/latency.ts';
import { median } from '../stats/summary.ts';
import { formatDuration } from '../support/units.ts';
import type { FigureKind, Readings } from './figures.ts';
import { inTurn, type Pair, SIDES, type Side, together } from './pair.ts';

export type Sample = Outcome & { readonly readings?: Readings };

export interface Setup {
  readonly plugins: Pair<Plugin>;
  readonly variant: Variant;
  readonly session: Session;
  readonly resolutionNs: number;
  /** About how long the slower side takes to play the tape once. */
  readonly playMs: number;
}

/** A short tape is repeated until a turn is this long. */
const LEAST_TURN_MS = 2;
/** A side's turns add up to about this many of the profile's samples. */
const SAMPLES_PER_PAIR = 8;
const MOST_TURNS = 5;

const budgetOf = ({ session, variant, plugins }: Setup): number =>
  session.budgetMs(variant.file.tape, plugins.base, plugins.head) * LATER_BUDGETS;
const repeatsOf = ({ playMs }: Setup): number => Math.max(1, Math.round(LEAST_TURN_MS / playMs));

function requireComplete({ complete }: { readonly complete: boolean }, setup: Setup): void {
  if (complete) return;
  throw new AllocatorFailure(
    'slow',
    `was still at work when ${formatDuration(budgetOf(setup))} ran out (--budget)`,
  );
}

async function sampleOf(measure: () => Promise<Readings>): Promise<Sample> {
  try {
    return { status: 'pass', readings: await measure() };
  } catch (error) {
    return outcomeOf(error);
  }
}

/** A place where each side waits for the other. Arriving twice counts once. */
function meetingPoint(): (side: Side) => Promise<void> {
  const arrived = new Set<Side>();
  let open: () => void;
  const opened = new Promise<void>((resolve) => {
    open = resolve;
  });
  return (side) => {
    if (arrived.add(side).size === SIDES.length) open();
    return opened;
  };
}

/**
 * Both processes are alive at once and take turns at the tape, on one core if it has one thread. Their plays are then
 * milliseconds apart, and whatever the machine is doing falls on both.
 */
function sampleThroughput(setup: Setup, first: Side): Promise<Pair<Sample>> {
  const { plugins, session, variant, playMs } = setup;
  const repeats = repeatsOf(setup);
  const wantedTurns = Math.round((SAMPLES_PER_PAIR * session.profile.sampleMs) / (playMs * repeats));
  const turns = Math.max(1, Math.min(MOST_TURNS, wantedTurns));
  const sharesCore =
    variant.file.tape.streams.length === 1 && SIDES.every((side) => plugins[side].origin !== 'javascript');
  const [warm, done, takeTurn] = [meetingPoint(), meetingPoint(), pLimit(1)];
  let core: number | undefined;

  const play = async (runner: Runner): Promise<number> => {
    const played = await runner.play('throughput', { budgetMs: budgetOf(setup), repeats });
    requireComplete(played, setup);
    return (played.calls * 1e9) / Math.max(played.elapsedNs, 1);
  };
  const pin = async (runner: Runner): Promise<void> => {
    core = await runner.pin(core);
  };
  const measure = async (side: Side, runner: Runner): Promise<Readings> => {
    await play(runner);
    // While it waits, an allocator's background threads must not take time from the other's turn.
    runner.process.freeze();
    const inOwnTurn = <T>(action: (runner: Runner) => Promise<T>): Promise<T> =>
      takeTurn(() => runner.process.thawed(() => action(runner)));
    await warm(side);
    if (sharesCore) await inOwnTurn(pin);
    const rates: number[] = [];
    while (rates.length < turns) rates.push(await inOwnTurn(play));
    // An exit must not disturb the other side's last turn.
    await done(side);
    return { opsPerSec: median(rates) };
  };
  return together(
    (side) =>
      sampleOf(() =>
        session.withRunner(plugins[side], { tapeFile: variant.file }, (runner) => measure(side, runner)),
      ).finally(() => {
        // A side that has died must not keep the other waiting.
        for (const arrive of [warm, done]) void arrive(side);
      }),
    first,
  );
}

function sampleLatency(setup: Setup, first: Side): Promise<Pair<Sample>> {
  const { plugins, session, variant, resolutionNs } = setup;
  const measure = async (side: Side): Promise<Readings> => {
    const latencies = new LatencyDistribution(resolutionNs);
    const options = { budgetMs: budgetOf(setup), sampleMs: 0, repeats: repeatsOf(setup), latencies };
    requireComplete(await measureRound(plugins[side], variant.file, session, options), setup);
    return { latencyNs: latencies.percentiles() };
  };
  return inTurn((side) => sampleOf(() => measure(side)), first);
}

function sampleMemory(setup: Setup, first: Side): Promise<Pair<Sample>> {
  const { plugins, session, variant } = setup;
  const measure = async (side: Side): Promise<Readings> => {
    const options = { budgetMs: budgetOf(setup), baselineBytes: await variant.baselineBytes() };
    const measured = await measureMemory(plugins[side], variant.file, session, options);
    requireComplete(measured, setup);
    return measured.metrics;
  };
  return together((side) => session.pool(() => sampleOf(() => measure(side))), first);
}

export const SAMPLERS: Readonly<Record<FigureKind, (setup: Setup, first: Side) => Promise<Pair<Sample>>>> = {
  throughput: sampleThroughput,
  latency: sampleLatency,
  memory: sampleMemory,
};
