import type { Workload, WorkloadContext } from '../../cases/case.ts';
import { Skipped } from '../../runner/failures/failure.ts';
import { TapeFile } from '../../runner/protocol/tape-file.ts';
import { hasAlignedAllocation } from '../../runner/traits.ts';
import type { Note } from '../../schema/reasons.ts';
import type { Recording } from '../../schema/recording.ts';
import type { CaseEntry } from '../../schema/report.ts';
import { inWords } from '../../schema/sentences.ts';
import { hashOf } from '../../support/hash.ts';
import { buildTape } from '../../tape/builder.ts';
import { fitted } from '../../tape/fit.ts';
import type { Tape } from '../../tape/format.ts';
import type { LoadedAllocator } from '../allocator.ts';
import { measureBaseline } from '../passes/memory.ts';
import type { Session } from '../session.ts';
import { waiverOf } from './contract.ts';
import { fitFor, leastRoom, type Room } from './fit.ts';
import { needsOfTape, unmetNeed } from './needs.ts';

/** One form of a workload's tape. */
export interface Variant {
  readonly file: TapeFile;
  /** The tape that is timed, which may be shorter. */
  readonly timedFile: TapeFile;
  readonly notes: readonly Note[];
  /** Measured when first asked for. */
  baselineBytes(): Promise<number>;
}

/** A workload that is cut to fewer shows nothing. */
const FEWEST_CALLS = 16;
const ALL = { threads: true, aligned: true };
const UNBOUNDED: Room = { waives: [] };

/** A workload's tape, and its variants for allocators that lack threads, aligned allocation or room. Close it after use. */
export class WorkloadTapes {
  readonly whole: Variant;
  readonly workload: Workload;
  readonly recording: Recording | undefined;
  /** It is timed in one play on a fresh heap: a program's whole life, or beside an arena that could not play it twice. */
  readonly isPlayedOnce: boolean;
  private readonly session: Session;
  private readonly variants = new Map<string, Variant>();
  private readonly uncut: Tape;
  /** Figures compare only on one tape, so it is cut for all to what the smallest heap holds, if that leaves anything. */
  private readonly sharedRoom: Room | undefined;

  private constructor(workload: Workload, session: Session, allocators: readonly LoadedAllocator[]) {
    this.workload = workload;
    this.session = session;
    const uncut = this.variant(ALL, UNBOUNDED);
    this.uncut = uncut.file.tape;
    const room = leastRoom(allocators.map(({ plugin }) => plugin.contract));
    this.sharedRoom = workload.checkOnly || this.isEmptied(this.variant(ALL, room)) ? undefined : room;
    this.isPlayedOnce = Boolean(workload.isWholeLife?.()) || room.waives.includes('reuse');
    this.whole = this.variant(ALL, this.sharedRoom ?? UNBOUNDED);
    this.recording = this.whole === uncut ? workload.recording?.() : undefined;
  }

  static async open(
    workload: Workload,
    session: Session,
    allocators: readonly LoadedAllocator[],
  ): Promise<WorkloadTapes> {
    await workload.prepare?.();
    return new WorkloadTapes(workload, session, allocators);
  }

  /** Throws `Skipped` if the allocator, or this machine, can't play it. */
  variantFor(allocator: LoadedAllocator): Variant {
    const { uncut, workload } = this;
    const { contract } = allocator.plugin;
    const can = {
      threads: !unmetNeed(['threads'], allocator) || uncut.streams.length === 1,
      aligned: hasAlignedAllocation(allocator.traits) || !uncut.uses.has('aligned'),
    };
    const needs = [
      ...(workload.needs ?? []),
      ...needsOfTape(this.variant(workload.adapts ? can : ALL, UNBOUNDED).file.tape),
    ];
    const reason = waiverOf(workload, contract) ?? unmetNeed(needs, allocator);
    if (reason) throw new Skipped(reason);
    const variant = this.variant(workload.adapts ? can : ALL, this.sharedRoom ?? leastRoom([contract]));
    if (contract?.heapBytes && this.isEmptied(variant))
      throw new Skipped({ kind: 'small-heap', heapBytes: contract.heapBytes });
    const capBytes = this.session.capBytes(this.whole.file.tape);
    const liveBytes = variant.file.tape.liveBytes.peak;
    if (liveBytes > capBytes) throw new Skipped({ kind: 'memory-cap', liveBytes, capBytes });
    return variant;
  }

  get hasThreads(): boolean {
    return this.whole.file.tape.streams.length > 1;
  }

  /** Whether a replay can estimate the time of the program that it is from. */
  get estimatesProgram(): boolean {
    return this.recording?.time !== undefined && !this.recording.parallel;
  }

  describe(): NonNullable<CaseEntry['workload']> {
    const { streams, calls, concurrency } = this.whole.file.tape;
    const heap = this.isPlayedOnce ? 'fresh' : 'warm';
    return { hash: hashOf(streams).slice(0, 16), ops: calls, threads: concurrency, heap };
  }

  close(): void {
    const files = [...this.variants.values()].flatMap(({ file, timedFile }) => [file, timedFile]);
    for (const file of new Set(files)) file.close();
  }

  private isEmptied({ file: { tape } }: Variant): boolean {
    return tape.calls < Math.min(FEWEST_CALLS, this.uncut.calls);
  }

  private variant(can: WorkloadContext['can'], room: Room): Variant {
    const fit = room === UNBOUNDED ? undefined : fitFor(this.workload, this.uncut, room);
    const key = JSON.stringify([can, fit]);
    const known = this.variants.get(key);
    if (known) return known;
    const notes: Note[] = [];
    const context = {
      ...this.session.contextFor(this.workload.id),
      can,
      note: (note: string | Note) => void notes.push(typeof note === 'string' ? inWords(note) : note),
    };
    const build = (chosen: WorkloadContext): Tape =>
      buildTape((main) => this.workload.build(fit ? fitted(main, fit) : main, chosen));
    const tape = build(context);
    if (fit && room.heapBytes && tape.calls < this.uncut.calls)
      notes.push({ kind: 'fitted', heapBytes: room.heapBytes, calls: tape.calls, total: this.uncut.calls });
    const file = new TapeFile(tape);
    const { id, timedShare } = this.workload;
    const timedFile = timedShare
      ? new TapeFile(
          build({ ...this.session.contextFor(id), scale: context.scale * timedShare, can, note() {} }),
        )
      : file;
    let baseline: Promise<number> | undefined;
    const baselineBytes = (): Promise<number> => {
      baseline ??= measureBaseline(file, this.session);
      return baseline;
    };
    const variant = { file, timedFile, notes, baselineBytes };
    this.variants.set(key, variant);
    return variant;
  }
}
