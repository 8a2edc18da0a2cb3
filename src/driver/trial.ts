import { availableParallelism } from 'node:os';
import type { Workload } from '../cases/case.ts';
import { LatencyDistribution } from '../stats/latency.ts';
import { median, medianInterval } from '../stats/summary.ts';
import { formatCount, formatDuration, plural } from '../support/units.ts';
import type { LoadedAllocator } from './allocator.ts';
import { type Checked, checkTape } from './check-pass.ts';
import { type MemoryMetrics, measureMemory } from './memory-pass.ts';
import { type Outcome, outcomeOf } from './outcome.ts';
import type { Session } from './session.ts';
import type { Variant, WorkloadTapes } from './tapes.ts';
import { measurePart, measureRound, type Round, repeatsFor } from './timed-passes.ts';
import type { TakeTurn } from './turns.ts';

/** Once an allocator is known to be slow, its other passes get this share of the budget: enough for a figure. */
const SLOW_SHARE = 1 / 16;
/** An allocator that has finished the check in time should be stopped later only by a real change of pace. */
export const LATER_BUDGETS = 3;
/** A check-only workload fills every byte, and is worth waiting for. */
const CHECK_ONLY_BUDGETS = 4;

/** One allocator on one workload, taken through the passes. It stops at the first thing that goes wrong. */
export class Trial {
  readonly allocator: LoadedAllocator;
  rounds: Round[] = [];
  /** Wall time that the rounds have cost, less waiting for turns. */
  roundsMs = 0;
  private readonly workload: Workload;
  private readonly tapes: WorkloadTapes;
  private readonly session: Session;
  private readonly resolutionNs: number;
  private latencies: LatencyDistribution;
  private checked: Checked | undefined;
  private memory: MemoryMetrics | undefined;
  private slowMessage: string | undefined;
  private ending: Outcome | undefined;

  constructor(
    allocator: LoadedAllocator,
    workload: Workload,
    tapes: WorkloadTapes,
    session: Session,
    resolutionNs: number,
  ) {
    this.allocator = allocator;
    this.workload = workload;
    this.tapes = tapes;
    this.session = session;
    this.resolutionNs = resolutionNs;
    this.latencies = new LatencyDistribution(resolutionNs);
  }

  /** Whether another round would add anything. */
  get canGoOn(): boolean {
    return !this.ending && !this.workload.checkOnly && !(this.slowMessage && this.rounds.length > 0);
  }

  get peakRssBytes(): number {
    return this.memory?.rssBytes.peak ?? 0;
  }

  check(): Promise<void> {
    return this.step(async ({ file }, usualMs) => {
      const thorough = this.workload.checkOnly || this.workload.thorough;
      const budgetMs = usualMs * (thorough ? CHECK_ONLY_BUDGETS : 1);
      this.checked = await checkTape(this.allocator.plugin, file, this.session, {
        budgetMs,
        thorough,
        mayGiveUp: !thorough,
      });
      if (!this.checked.complete) this.markSlow('check', this.checked.calls, budgetMs);
    });
  }

  /** `onIdle` says when it no longer needs a core. */
  measureMemory(onIdle?: () => void): Promise<void> {
    return this.step(async ({ file, baselineBytes }, usualMs) => {
      if (this.workload.checkOnly) return;
      const budgetMs = usualMs * (this.slowMessage ? SLOW_SHARE : LATER_BUDGETS);
      const idleMs = this.workload.idles && !this.slowMessage ? this.session.profile.idleMs : 0;
      const options = { budgetMs, baselineBytes: await baselineBytes(), idleMs, onIdle };
      const { complete, calls, metrics } = await measureMemory(
        this.allocator.plugin,
        file,
        this.session,
        options,
      );
      this.memory = metrics;
      if (!complete) this.markSlow('memory', calls, budgetMs);
    });
  }

  /** Nothing else may run meanwhile or, given `takeTurn`, during its turn. */
  measureRound(withLatency: boolean, takeTurn: TakeTurn = (timed) => timed()): Promise<void> {
    return this.step(async ({ file }, budgetMs) => {
      const { session, allocator } = this;
      if (this.slowMessage) {
        this.latencies = new LatencyDistribution(this.resolutionNs);
        const options = { budgetMs: budgetMs * SLOW_SHARE, latencies: this.latencies };
        this.rounds = [await takeTurn(() => measurePart(allocator.plugin, file, session, options))];
        return;
      }
      const round = await measureRound(allocator.plugin, file, session, {
        budgetMs: budgetMs * LATER_BUDGETS,
        sampleMs: session.profile.sampleMs,
        repeats: repeatsFor(file.tape.calls, this.checked?.elapsedNs ?? 0, budgetMs),
        latencies: withLatency ? this.latencies : undefined,
        takeTurn: this.chargingFor(takeTurn),
      });
      if (round.complete) this.rounds.push(round);
      else {
        // Its next round will be the part that fits, like any slow allocator's.
        this.rounds = [];
        this.markSlow('timed', round.calls, budgetMs * LATER_BUDGETS);
      }
    });
  }

  outcome(): Outcome {
    if (this.ending) return this.ending;
    const status = this.slowMessage ? 'slow' : 'pass';
    const { memory, slowMessage: message } = this;
    if (!memory || this.rounds.length === 0) return { status, message, notes: this.notes() };
    const rates = this.rounds.map((round) => round.opsPerSec);
    const faults = this.rounds.flatMap((round) => round.pageFaultsPerOp ?? []);
    const metrics = {
      ops: this.rounds[0]?.calls ?? 0,
      opsPerSec: median(rates),
      opsPerSecInterval: medianInterval(rates),
      opsPerSecRounds: rates,
      pageFaultsPerOp: faults.length ? median(faults) : undefined,
      ...this.latencies.toMetrics(),
      ...memory,
    };
    return {
      status,
      message: message && `${message}; the figures are for a first part only`,
      notes: this.notes(),
      metrics,
    };
  }

  private chargingFor(takeTurn: TakeTurn): TakeTurn {
    const startMs = performance.now();
    return (timed) => {
      this.roundsMs += performance.now() - startMs;
      return takeTurn(() => {
        const turnMs = performance.now();
        return timed().finally(() => {
          this.roundsMs += performance.now() - turnMs;
        });
      });
    };
  }

  private notes(): string[] | undefined {
    const { file, notes } = this.tapes.variantFor(this.allocator);
    const threads = file.tape.concurrency;
    const cores = availableParallelism();
    const crowded =
      threads > cores && !this.workload.checkOnly
        ? [`${threads} threads share ${plural(cores, 'core')}`]
        : [];
    const all = [...notes, ...crowded, ...(this.checked?.printed ? [this.checked.printed] : [])];
    return all.length ? all : undefined;
  }

  private markSlow(pass: string, calls: number, budgetMs: number): void {
    const total = this.tapes.variantFor(this.allocator).file.tape.calls;
    const done = `${formatCount(Math.min(calls, total))} of ${formatCount(total)} calls made`;
    this.slowMessage ??= `too slow for the ${pass} pass's budget of ${formatDuration(budgetMs)} (--budget): stopped with ${done}`;
  }

  private async step(action: (variant: Variant, budgetMs: number) => Promise<void>): Promise<void> {
    if (this.ending) return;
    try {
      const variant = this.tapes.variantFor(this.allocator);
      await action(variant, this.session.budgetMs(variant.file.tape, this.allocator.plugin));
    } catch (error) {
      this.ending = outcomeOf(error);
    }
  }
}
