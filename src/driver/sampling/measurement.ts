import { availableParallelism } from 'node:os';
import { GROWTH, type Growth } from '../../runner/failures/growth.ts';
import type { TapeFile } from '../../runner/protocol/tape-file.ts';
import type { Note } from '../../schema/reasons.ts';
import { LatencyDistribution } from '../../stats/latency.ts';
import { FEWEST_ROUNDS, withMarginOf } from '../../stats/ratio.ts';
import { geometricMean, median } from '../../stats/summary.ts';
import { formatCount, formatDuration } from '../../support/units.ts';
import type { LoadedAllocator } from '../allocator.ts';
import { underContract } from '../cases/contract.ts';
import type { Variant, WorkloadTapes } from '../cases/tapes.ts';
import { BUDGETS } from '../limits/time.ts';
import { type Checked, checkTape } from '../passes/check.ts';
import { findGrowthIn, looksLeaky } from '../passes/growth.ts';
import { type MemoryMetrics, measureMemory, measureMemoryAndIdle } from '../passes/memory.ts';
import { measurePart, OutOfBudget, type Timing } from '../passes/timed.ts';
import { type Outcome, outcomeOf } from '../results/outcome.ts';
import type { Session } from '../session.ts';
import type { Window } from './plan.ts';
import { meanSpeed, quietOnes, type Speed, speedsOf } from './speeds.ts';
import { canBeSliced, type Taken, type Turn, takeTurn } from './turn.ts';

/** Roughly how many times longer the check pass takes. */
const CHECK_OVER_TURN = 3;

export type Wanted = Pick<Turn, 'wantsLatency'> & Partial<Pick<Turn, 'playMs' | 'window' | 'duet'>>;

type Step = (variant: Variant, usualMs: number) => Promise<void>;

/** One allocator on one workload, taken through the passes. It stops at the first thing that goes wrong. */
export class Measurement {
  readonly allocator: LoadedAllocator;
  /** One for each round. */
  timings: Timing[] = [];
  /** Of a reference, which has more than one process in a round. */
  private moreTimings: { readonly round: number; readonly timing: Timing }[] = [];
  private knownSpeeds: { readonly key: string; readonly speeds: Speed[] } | undefined;
  /** Of a recorded program under the C library's allocator: a play after the one that was timed, in each round. */
  readonly warmPlaysMs: number[] = [];
  memory: MemoryMetrics | undefined;
  latencies: LatencyDistribution;
  /** Wall time that the rounds have cost, less waiting for a quiet core. */
  roundsMs = 0;
  /** What its latest timing of speed cost. */
  lastRoundMs = 1;
  private untimedMs = 0;
  readonly tapes: WorkloadTapes;
  private readonly session: Session;
  private readonly resolutionNs: number;
  private checked: Checked | undefined;
  private playMs: number | undefined;
  private slowMessage: string | undefined;
  /** Null once it is known not to leak. */
  private growth: Growth | null | undefined;
  private ending: Outcome | undefined;

  constructor(allocator: LoadedAllocator, tapes: WorkloadTapes, session: Session, resolutionNs: number) {
    this.allocator = allocator;
    this.tapes = tapes;
    this.session = session;
    this.resolutionNs = resolutionNs;
    this.latencies = new LatencyDistribution(resolutionNs);
  }

  /** Whether another round would add anything. */
  get canGoOn(): boolean {
    return !this.ending && !this.tapes.workload.checkOnly && !(this.slowMessage && this.timings.length > 0);
  }

  /** It has done the whole workload in every round so far. */
  get isWhole(): boolean {
    return !this.ending && !this.slowMessage && this.timings.length > 0;
  }

  /** About how long a play will take, from the rounds so far or else from the check pass. */
  get expectedPlayMs(): number {
    const checkedMs = ((this.checked?.elapsedNs ?? 0) / 1e6) * (this.tapes.workload.timedShare ?? 1);
    return this.playMs ?? checkedMs / CHECK_OVER_TURN;
  }

  get window(): Window {
    return this.session.windows.of(this.allocator.plugin);
  }

  /** Its window is counted in calls, so that it has no chores which a wait would bring on. */
  get canAlternate(): boolean {
    const { whole, isPlayedOnce } = this.tapes;
    const isSliced = canBeSliced({ plugin: this.allocator.plugin, tapeFile: whole.file });
    return this.canGoOn && isSliced && !isPlayedOnce && Number.isFinite(this.window.calls);
  }

  /** A measurement with no figures yet, which need not be checked again. */
  afresh(): Measurement {
    const fresh = new Measurement(this.allocator, this.tapes, this.session, this.resolutionNs);
    fresh.checked = this.checked;
    fresh.playMs = this.playMs;
    fresh.growth = this.growth;
    return fresh;
  }

  check(): Promise<void> {
    return this.untimedStep(async ({ file }, usualMs) => {
      const thorough = this.tapes.workload.checkOnly || this.tapes.workload.thorough;
      const budgetMs = usualMs * (thorough ? BUDGETS.thorough : 1);
      const options = { budgetMs, thorough, mayGiveUp: !thorough };
      this.checked = await checkTape(this.allocator.plugin, file, this.session, options);
      if (!this.checked.complete) this.markSlow('check', this.checked.calls, budgetMs, file);
      const { holdings } = this.checked;
      // A shrunk trace is too short for one play to show its leak.
      const isSuspect =
        this.tapes.workload.thorough ||
        looksLeaky(file.tape, thorough ? holdings : { mappings: holdings.mappings });
      if (isSuspect) await this.judgeGrowth(file);
    });
  }

  /** `onIdle` says when it no longer needs a core. Without it, there is no idle spell. */
  measureMemory(onIdle?: () => void): Promise<void> {
    return this.untimedStep(async ({ file, baselineBytes }, usualMs) => {
      const { allocator, session, slowMessage, tapes } = this;
      if (tapes.workload.checkOnly) return;
      const budgetMs = usualMs * (slowMessage ? BUDGETS.onceSlow : BUDGETS.later);
      const options = { budgetMs, baselineBytes: await baselineBytes() };
      const { complete, calls, metrics } = await (onIdle &&
      tapes.workload.idles &&
      session.profile.idleMs &&
      !slowMessage
        ? measureMemoryAndIdle(allocator.plugin, file, session, options, onIdle)
        : measureMemory(allocator.plugin, file, session, options));
      this.memory = metrics;
      if (!complete) this.markSlow('memory', calls, budgetMs, file);
      if (looksLeaky(file.tape, { rssBytes: metrics.rssBytes.final })) await this.judgeGrowth(file);
    });
  }

  /** One for each round. */
  speeds(): Speed[] {
    const { timings, moreTimings, session } = this;
    const { states } = session.cores;
    const key = [
      timings.length,
      moreTimings.length,
      this.isWhole,
      states.mostCrowding,
      states.usualChainNs,
    ].join();
    if (this.knownSpeeds?.key === key) return this.knownSpeeds.speeds;
    const all = speedsOf([...timings, ...moreTimings.map(({ timing }) => timing)], states);
    const rounds = [...timings.keys(), ...moreTimings.map(({ round }) => round)];
    const speeds = timings.map((_, round) => meanSpeed(all.filter((_, index) => rounds[index] === round)));
    this.knownSpeeds = { key, speeds };
    return speeds;
  }

  /** Adds another process to its latest round. */
  async timeAgain(): Promise<void> {
    const { timings } = this;
    const rounds = timings.length;
    if (!this.isWhole) return;
    await this.time({ wantsLatency: false });
    if (timings.length > rounds)
      this.moreTimings.push({ round: rounds - 1, timing: timings.pop() as Timing });
  }

  /** Its part in a round. Nothing else may run meanwhile. */
  async time(wanted: Wanted): Promise<void> {
    if (this.slowMessage) return this.step((variant, usualMs) => this.timePart(variant, usualMs));
    // V8 must have seen the tape before an allocator's speed can show.
    const isWarm = !(this.tapes.isPlayedOnce && this.allocator.plugin.kind.isNative);
    const take = (wantsSpeed: boolean, wantsLatency: boolean): Promise<void> =>
      this.step((variant, usualMs) =>
        this.timeWhole(variant, usualMs, { ...wanted, isWarm, wantsSpeed, wantsLatency }),
      );
    await take(true, isWarm && wanted.wantsLatency);
    if (!isWarm && wanted.wantsLatency && !this.slowMessage) await take(false, true);
  }

  outcome(): Outcome {
    const durationMs = this.untimedMs + this.roundsMs;
    if (this.ending) return { ...this.ending, durationMs };
    const { memory, timings, slowMessage: message } = this;
    const outcome = {
      status: message ? 'slow' : 'pass',
      message,
      ...(this.growth &&
        !message && {
          status: 'warn' as const,
          message: `when it is repeated, ${this.growth.message}`,
          failure: { rule: GROWTH },
        }),
      noteFields: this.notes(),
      durationMs,
    } as const;
    if (!memory || timings.length === 0) return outcome;
    const speeds = this.speeds();
    const all = speeds.map(({ opsPerSec }) => opsPerSec);
    const rates = quietOnes(speeds).map(({ opsPerSec }) => opsPerSec);
    const faults = timings.flatMap(({ pageFaultsPerOp }) => pageFaultsPerOp ?? []);
    const metrics = {
      ops: message ? (timings[0]?.calls ?? 0) : this.tapes.variantFor(this.allocator).file.tape.calls,
      opsPerSec: geometricMean(rates),
      opsPerSecInterval: withMarginOf(geometricMean(rates), rates.length < FEWEST_ROUNDS ? all : rates)
        .interval,
      opsPerSecRounds: all,
      pageFaultsPerOp: faults.length ? median(faults) : undefined,
      ...this.latencies.toMetrics(),
      ...memory,
    };
    return {
      ...outcome,
      message: message ? `${message}; the figures are for a first part only` : outcome.message,
      metrics,
    };
  }

  private keep({ timing, latencies, playMs, warmPlayMs, costMs }: Taken): void {
    this.roundsMs += costMs;
    if (timing) {
      this.timings.push(timing);
      this.lastRoundMs = costMs - (latencies?.elapsedNs ?? 0) / 1e6;
    }
    if (latencies) this.latencies.add(latencies);
    if (warmPlayMs) this.warmPlaysMs.push(warmPlayMs);
    // A plan that changed from round to round would add noise of its own.
    this.playMs ??= playMs;
  }

  private async timeWhole(
    { timedFile: tapeFile }: Variant,
    usualMs: number,
    wanted: Wanted & Pick<Turn, 'isWarm' | 'wantsSpeed'>,
  ): Promise<void> {
    const { plugin } = this.allocator;
    const budgetMs = usualMs * BUDGETS.later;
    const pace = { playMs: this.expectedPlayMs, isFirst: this.playMs === undefined };
    const wantsWarmPlay = this.tapes.estimatesProgram && plugin.origin === 'system';
    try {
      this.keep(
        await takeTurn({ plugin, tapeFile, budgetMs, ...pace, wantsWarmPlay, ...wanted }, this.session),
      );
    } catch (error) {
      if (!(error instanceof OutOfBudget)) throw error;
      // Its next round will be the part that fits.
      this.timings = [];
      this.moreTimings = [];
      this.markSlow('timed', error.played.calls, budgetMs, tapeFile);
    }
  }

  private async timePart({ file: tapeFile }: Variant, usualMs: number): Promise<void> {
    const part = { plugin: this.allocator.plugin, tapeFile, budgetMs: usualMs * BUDGETS.onceSlow };
    const { timing, latencies } = await measurePart(part, this.session);
    this.timings = [timing];
    this.latencies = new LatencyDistribution(this.resolutionNs);
    this.latencies.add(latencies);
  }

  private async judgeGrowth(file: TapeFile): Promise<void> {
    if (this.growth !== undefined || this.slowMessage) return;
    const growth = await findGrowthIn(this.allocator.plugin, file, this.session);
    this.growth = growth?.isProven ? growth : null;
  }

  private notes(): Note[] | undefined {
    const { file, notes } = this.tapes.variantFor(this.allocator);
    const [threads, cores] = [file.tape.concurrency, availableParallelism()];
    const all = [...notes];
    if (threads > cores && !this.tapes.workload.checkOnly) all.push({ kind: 'crowded', threads, cores });
    if (this.checked?.printed) all.push(this.checked.printed);
    return all.length ? all : undefined;
  }

  private markSlow(pass: string, calls: number, budgetMs: number, { tape }: TapeFile): void {
    const total = tape.calls;
    const done =
      calls < total
        ? `with ${formatCount(calls)} of ${formatCount(total)} calls made`
        : `after its ${formatCount(total)} calls, while their blocks were being freed`;
    this.slowMessage ??= `too slow for the ${pass} pass's budget of ${formatDuration(budgetMs)} (--budget): stopped ${done}`;
  }

  private async step(action: Step): Promise<void> {
    if (this.ending) return;
    try {
      const variant = this.tapes.variantFor(this.allocator);
      await action(
        variant,
        this.session.budgetMs(variant.file.tape, this.allocator.plugin, this.tapes.workload),
      );
    } catch (error) {
      this.ending = underContract(outcomeOf(error), this.tapes.workload, this.allocator.plugin.contract);
    }
  }

  private async untimedStep(action: Step): Promise<void> {
    const startMs = performance.now();
    await this.step(action);
    this.untimedMs += performance.now() - startMs;
  }
}
