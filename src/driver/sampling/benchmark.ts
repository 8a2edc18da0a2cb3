import { FLOOR } from '../../runner/launch.ts';
import type { Metrics } from '../../schema/metrics.ts';
import { chooseReference } from '../../schema/reference.ts';
import type { CaseEntry } from '../../schema/report.ts';
import { marginOf, summarizeRatios } from '../../stats/ratio.ts';
import { median } from '../../stats/summary.ts';
import { awaitAll } from '../../support/promises.ts';
import type { LoadedAllocator } from '../allocator.ts';
import type { WorkloadTapes } from '../cases/tapes.ts';
import { repeatsFor } from '../passes/timed.ts';
import { type Outcome, outcomeOf } from '../results/outcome.ts';
import type { Session } from '../session.ts';
import { Measurement } from './measurement.ts';
import { programTimeRatio, speedRatio } from './ratios.ts';
import { ONE_TURN, Round } from './round.ts';
import type { Job } from './turns.ts';

/** One workload, with a measurement for each allocator. Close it after use. */
export class Benchmark {
  readonly tapes: WorkloadTapes;
  measurements: readonly Measurement[];
  private readonly session: Session;
  /** The do-nothing allocator's speed in each of its rounds. */
  private readonly floorRates: number[] = [];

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

  floorJob(): Job {
    // The floor gives every call the same block, which is no floor for the use of blocks.
    if (this.tapes.workload.group === 'locality') return async () => {};
    const { file: tapeFile } = this.tapes.whole;
    const budgetMs = this.session.budgetMs(tapeFile.tape, FLOOR);
    const timed = { plugin: FLOOR, tapeFile, budgetMs, repeats: repeatsFor(tapeFile.tape.calls, 0, 1) };
    return (inTurns) =>
      new Round(this.session, ONE_TURN).time(timed, inTurns).then(
        ({ opsPerSec }) => void this.floorRates.push(opsPerSec),
        // The floor is only for information: a tape that this machine can't play has none.
        (error) => void outcomeOf(error),
      );
  }

  /** Whose speed the others' are set against. */
  get reference(): Measurement | undefined {
    const timed = this.measurements.filter(({ timings }) => timings.length > 0);
    return chooseReference(timed, ({ allocator, isWhole }) => ({
      ...allocator.plugin,
      finished: Number(isWhole),
    }));
  }

  /** How uncertain its ratio still is, or its own speed if it has no rival. */
  marginOf({ timings }: Measurement): number {
    const hasRival = this.measurements.filter(({ isWhole }) => isWhole).length > 1;
    const ratio = hasRival
      ? speedRatio(timings, this.reference?.timings ?? [])
      : summarizeRatios(timings.map(({ opsPerSec }) => opsPerSec));
    return ratio ? marginOf(ratio) : Number.POSITIVE_INFINITY;
  }

  facts(): CaseEntry['workload'] {
    const { workload, recording } = this.tapes;
    if (workload.checkOnly) return undefined;
    return {
      ...this.tapes.describe(),
      floorOpsPerSec: this.floorRates.length ? median(this.floorRates) : undefined,
      recording: recording && { ...recording, allocationShare: this.allocationShare() },
    };
  }

  outcomes(): Outcome[] {
    return this.measurements.map((measurement) => {
      const outcome = measurement.outcome();
      return outcome.metrics
        ? { ...outcome, metrics: { ...outcome.metrics, ...this.ratiosOf(measurement) } }
        : outcome;
    });
  }

  close(): void {
    this.tapes.close();
  }

  private ratiosOf({ timings, isWhole, allocator }: Measurement): Partial<Metrics> {
    const reference = this.reference?.timings;
    const programMs = this.tapes.recording?.time?.wallMs;
    // A replay that takes longer than the whole program did was recorded under other conditions.
    const canEstimate = isWhole && allocator.plugin.kind.isNative && (this.allocationShare() ?? 1) < 1;
    return {
      speedRatio: reference && speedRatio(timings, reference),
      speedRatioTo: this.reference?.allocator.plugin.name,
      programTimeRatio:
        reference && programMs && canEstimate ? programTimeRatio(timings, reference, programMs) : undefined,
    };
  }

  /** Of the fresh heap and the warm one, the quicker has the fewer page faults, which are more the program's than its allocator's. */
  private allocationShare(): number | undefined {
    const { reference, tapes, floorRates } = this;
    const programMs = tapes.recording?.time?.wallMs;
    if (
      !programMs ||
      !tapes.estimatesProgram ||
      !reference?.isWhole ||
      reference.allocator.plugin.origin !== 'system'
    )
      return undefined;
    const msAt = (opsPerSec: number): number => (1000 * tapes.whole.file.tape.calls) / opsPerSec;
    const replayMs = median(
      reference.timings.map(({ opsPerSec, firstPlayMs = 0 }) => Math.min(firstPlayMs, msAt(opsPerSec))),
    );
    return Math.max(0, replayMs - (floorRates.length ? msAt(median(floorRates)) : 0)) / programMs;
  }
}
