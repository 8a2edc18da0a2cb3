import { FLOOR } from '../../runner/launch.ts';
import type { Metrics } from '../../schema/metrics.ts';
import { chooseReference } from '../../schema/reference.ts';
import type { CaseEntry } from '../../schema/report.ts';

import { median } from '../../stats/summary.ts';
import { awaitAll } from '../../support/promises.ts';
import type { LoadedAllocator } from '../allocator.ts';
import type { WorkloadTapes } from '../cases/tapes.ts';
import { OutOfBudget } from '../passes/timed.ts';
import { type Outcome, outcomeOf } from '../results/outcome.ts';
import type { Session } from '../session.ts';
import { Measurement } from './measurement.ts';
import { pairedRatios, ratioOf } from './ratios.ts';
import { takeTurn } from './turn.ts';

const FLOOR_PACE = { window: { calls: 200_000, ms: 1 }, playMs: 1, isFirst: true };

/** One workload, with a measurement for each allocator. Close it after use. */
export class Benchmark {
  readonly tapes: WorkloadTapes;
  measurements: readonly Measurement[];
  /** How many have been begun. */
  rounds = 0;
  private readonly session: Session;
  /** The do-nothing allocator's speed. */
  private floorOpsPerSec: number | undefined;

  constructor(
    tapes: WorkloadTapes,
    allocators: readonly LoadedAllocator[],
    session: Session,
    resolutionNs: number,
  ) {
    this.tapes = tapes;
    this.session = session;
    this.measurements = allocators.map(
      (allocator) => new Measurement(allocator, tapes, session, resolutionNs),
    );
  }

  /** The check and memory passes, which may share the machine. An idle spell gives up its place in the pool. */
  async runUntimed(): Promise<void> {
    const passes = this.measurements.map(async (measurement) => {
      let whole: Promise<void> | undefined;
      await this.session.pool(
        () =>
          new Promise<void>((release) => {
            whole = measurement.check().then(() => measurement.measureMemory(release));
            whole.then(release, () => release());
          }),
      );
      await whole;
    });
    await awaitAll(passes);
  }

  async timeFloor(): Promise<void> {
    // The floor gives every call the same block, which is no floor for the use of blocks.
    if (this.tapes.workload.group === 'locality') return;
    const { timedFile: tapeFile } = this.tapes.whole;
    const timed = { plugin: FLOOR, tapeFile, budgetMs: this.session.budgetMs(tapeFile.tape, FLOOR) };
    const turn = { ...timed, ...FLOOR_PACE, isWarm: true, wantsSpeed: true, wantsLatency: false };
    try {
      this.floorOpsPerSec = (await takeTurn(turn, this.session)).timing?.opsPerSec;
    } catch (error) {
      // The floor is only for information: a tape that this machine can't play has none.
      if (!(error instanceof OutOfBudget)) outcomeOf(error);
    }
  }

  /** Whose speed the others' are set against. */
  get reference(): Measurement | undefined {
    const timed = this.measurements.filter(({ timings }) => timings.length > 0);
    return chooseReference(timed, ({ allocator, isWhole }) => ({
      ...allocator.plugin,
      finished: Number(isWhole),
    }));
  }

  get hasRivals(): boolean {
    return this.measurements.filter(({ isWhole }) => isWhole).length > 1;
  }

  /** Its speed in each round that counts: over the reference's, or by itself if it has no rival. */
  ratiosOf(measurement: Measurement): number[] {
    return this.hasRivals
      ? pairedRatios(measurement.speeds(), this.reference?.speeds() ?? [])
      : pairedRatios(measurement.speeds(), measurement.speeds(), (rate) => rate);
  }

  facts(): CaseEntry['workload'] {
    const { workload, recording } = this.tapes;
    if (workload.checkOnly) return undefined;
    return {
      ...this.tapes.describe(),
      floorOpsPerSec: this.floorOpsPerSec,
      recording: recording && { ...recording, allocationShare: this.allocationShare() },
    };
  }

  outcomes(): Outcome[] {
    return this.measurements.map((measurement) => {
      const outcome = measurement.outcome();
      return outcome.metrics
        ? { ...outcome, metrics: { ...outcome.metrics, ...this.comparisonsOf(measurement) } }
        : outcome;
    });
  }

  close(): void {
    this.tapes.close();
  }

  private comparisonsOf(measurement: Measurement): Partial<Metrics> {
    const { isWhole, allocator } = measurement;
    const [own, reference] = [measurement.speeds(), this.reference?.speeds() ?? []];
    const programMs = this.tapes.recording?.time?.wallMs;
    // A replay that takes longer than the whole program did was recorded under other conditions.
    const canEstimate = isWhole && allocator.plugin.kind.isNative && (this.allocationShare() ?? 1) < 1;
    return {
      speedRatio: ratioOf(own, reference),
      speedRatioTo: this.reference?.allocator.plugin.name,
      // The program's time, plus what the replay takes more or less than under the allocator that it was recorded with.
      programTimeRatio:
        programMs && canEstimate
          ? ratioOf(own, reference, (a, b) => 1 + (this.msAt(a) - this.msAt(b)) / programMs)
          : undefined,
    };
  }

  private msAt(opsPerSec: number): number {
    return (1000 * this.tapes.whole.file.tape.calls) / opsPerSec;
  }

  /** Of the fresh heap and the warm one, the quicker has the fewer page faults, which are more the program's than its allocator's. */
  private allocationShare(): number | undefined {
    const { reference, tapes, floorOpsPerSec } = this;
    const programMs = tapes.recording?.time?.wallMs;
    if (
      !programMs ||
      !tapes.estimatesProgram ||
      !reference?.isWhole ||
      reference.allocator.plugin.origin !== 'system'
    )
      return undefined;
    const freshMs = median(reference.speeds().map(({ opsPerSec }) => this.msAt(opsPerSec)));
    const replayMs = Math.min(freshMs, median(reference.warmPlaysMs) || freshMs);
    return Math.max(0, replayMs - (floorOpsPerSec ? this.msAt(floorOpsPerSec) : 0)) / programMs;
  }
}
