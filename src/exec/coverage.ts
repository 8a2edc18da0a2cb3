/** Judges, from the preload check's records and a census, how much of a command an allocator or a setting reaches. */
import { existsSync, realpathSync } from 'node:fs';
import { basename } from 'node:path';
import { describeObstacle, preloadObstacle } from '../native/obstacle.ts';
import type { Skip } from '../schema/reasons.ts';
import { sum } from '../stats/ratio.ts';
import { findProgram } from '../support/find-program.ts';
import { formatBytes, MiB, plural } from '../support/units.ts';
import { type BuiltIn, builtInOf } from './built-in.ts';
import type { Sighting } from './census.ts';
import type { ProcessRecord } from './preload-check.ts';

/** The executable that does the command's work. */
export interface Worker {
  readonly program: string;
  /** The libraries that it was seen to have. */
  readonly files: readonly string[];
  readonly processes: number;
  /** Those that allocated, in its busiest process. Absent if the preload check could not count them. */
  readonly threads?: number;
  readonly calls: number;
  /** Of the bytes that it asked for, those in large blocks. */
  readonly largeShare: number;
}

export interface Coverage {
  /** Why no allocator can be measured under this command. */
  readonly ignored?: string;
  /** Why an allocator's figures may not be its doing. */
  readonly doubt?: string;
  /** The doubt is that the program hardly uses malloc. */
  readonly managesOwnMemory?: boolean;
  /** Variables don't reach the worker either. */
  readonly dropsVariables?: boolean;
  /** For every allocator that is measured. */
  readonly notes: readonly string[];
  /** What `system` is, where that isn't glibc's malloc. */
  readonly systemNote?: string;
  /** The library that supplies it then, to the worker. */
  readonly linked?: string;
  readonly builtIn?: BuiltIn;
  readonly worker?: Worker;
}

/** These start the real program. Some make thousands of calls on the way, for PAM or their locale. */
const LAUNCHER =
  /^(sh|ash|dash|bash|zsh|ksh\d*|mksh|fish|busybox|su|runuser|sudo|setpriv|chroot|env|timeout)$/;
const SANITIZER = /^lib(clang_rt\.)?(a|hwa|l|m|t)san\b/;
const LIBC = /^libc[.-]/;
/** The likes of `dirname` make a few hundred, for their locale. */
const FEW_CALLS = 1000;
/** More than code, stacks and buffers account for in a program that does little. */
const UNEXPLAINED_BYTES = 16 * MiB;
/** A program does the work if it has this many times the memory or the time of any other, and enough to tell. */
const DOMINANT = { times: 2, peakRssBytes: 8 * MiB, cpuMs: 50 };

const distinct = (texts: readonly (string | undefined)[]): string[] => [
  ...new Set(texts.flatMap((text) => text ?? [])),
];

const isLauncher = (program: string): boolean => LAUNCHER.test(basename(program));

/** Shells try each folder of PATH in turn, and a program may be unreadable or gone by now. */
function unlessMissing<T>(look: () => T): T | undefined {
  try {
    return look();
  } catch {
    return undefined;
  }
}

function whyNotLoaded(program: string): string | undefined {
  const obstacle = unlessMissing(() => preloadObstacle(findProgram(program)));
  return obstacle && describeObstacle(obstacle);
}

function whyNotUsed({ program, supplier }: ProcessRecord): string | undefined {
  if (supplier === '') return `${program} has its own malloc, which a preload can't replace`;
  return SANITIZER.test(basename(supplier))
    ? `${program} is built with a sanitizer, which needs its own malloc`
    : undefined;
}

function dominantOf(seen: readonly Sighting[]): Sighting | undefined {
  const leadsIn = (figure: 'peakRssBytes' | 'cpuMs'): Sighting | undefined =>
    seen.find(
      (one) =>
        one[figure] >= DOMINANT[figure] &&
        seen.every((other) => other === one || one[figure] >= DOMINANT.times * other[figure]),
    );
  return leadsIn('peakRssBytes') ?? leadsIn('cpuMs');
}

/** What one run under `system` showed, with calls counted. */
class Evidence {
  readonly ran: readonly ProcessRecord[];
  /** Programs that were started, and that no preload can enter or no preload can change. */
  readonly missed: ReadonlyMap<string, string>;
  readonly worker: Worker;
  /** The worker's busiest process. */
  readonly busiest: ProcessRecord | undefined;

  constructor(path: string, records: readonly ProcessRecord[], seen: readonly Sighting[]) {
    this.ran = records.filter(({ event }) => event === 'ran').sort((a, b) => b.calls - a.calls);
    const others = distinct([path, ...records.map((one) => (one.event === 'ran' ? undefined : one.program))]);
    const reasons = [
      ...this.ran.map((record) => [record.program, whyNotUsed(record)] as const),
      ...others.map((program) => [program, whyNotLoaded(program)] as const),
    ];
    this.missed = new Map(reasons.flatMap(([program, why]) => (why ? [[program, why]] : [])));
    const allocating = this.ran.filter(({ program }) => !isLauncher(program));
    const program =
      dominantOf(seen.filter((one) => !isLauncher(one.program)))?.program ??
      allocating.find(({ calls }) => calls >= FEW_CALLS)?.program ??
      [...this.missed.keys()][0] ??
      (allocating[0] ?? this.ran[0])?.program ??
      path;
    const sighting = seen.find((one) => one.program === program);
    this.busiest = this.ran.find((one) => one.program === program);
    const { calls = 0, threads, largeBytes = 0, bytes = 0 } = this.busiest ?? {};
    this.worker = {
      program,
      files: [...(sighting?.files ?? [])],
      processes: sighting?.processes ?? 1,
      threads: calls ? threads : undefined,
      calls,
      largeShare: bytes && largeBytes / bytes,
    };
  }

  get whyWorkerIsMissed(): string | undefined {
    const { program } = this.worker;
    if (this.busiest) return whyNotUsed(this.busiest);
    const causes =
      'It may have file capabilities, be a 32-bit program, or run in a sandbox or as a user who cannot read the library';
    return whyNotLoaded(program) ?? `${program} did not load a preloaded library. ${causes}`;
  }
}

const builtInNote = (builtIn: BuiltIn | undefined): string | undefined =>
  builtIn && builtIn.name !== 'glibc' ? `not glibc's malloc here: ${builtIn.name} is built in` : undefined;

export function judgeCoverage(
  path: string,
  records: readonly ProcessRecord[],
  seen: readonly Sighting[],
  peakRssBytes: number,
): Coverage {
  const evidence = new Evidence(path, records, seen);
  const { ran, worker, busiest } = evidence;
  const dropsVariables = records.some(
    ({ event, program }) =>
      event === 'started-without-variables' &&
      unlessMissing(() => realpathSync(findProgram(program))) === worker.program,
  );
  // Even as a mere helper, it would be kept from running by an allocator that is built for glibc.
  const onMusl = records.find(({ event }) => event === 'ran-on-musl');
  const ignored =
    (onMusl && (whyNotLoaded(onMusl.program) ?? `${onMusl.program} uses the musl C library`)) ??
    evidence.whyWorkerIsMissed;
  if (ignored) {
    const builtIn = builtInOf(unlessMissing(() => findProgram(worker.program)) ?? worker.program);
    return { ignored, notes: [], worker, dropsVariables, builtIn, systemNote: builtInNote(builtIn) };
  }

  const [missed] = evidence.missed.values();
  const reached = ran.filter((record) => !whyNotUsed(record));
  const calls = sum(
    reached
      .filter(({ program }) => program === worker.program || !isLauncher(program))
      .map((one) => one.calls),
  );
  const few = calls < FEW_CALLS ? `the program made only ${plural(calls, 'allocation')}` : undefined;
  const askedBytes = sum(reached.map(({ bytes }) => bytes));
  const bypasses = Boolean(few) && peakRssBytes - askedBytes > UNEXPLAINED_BYTES;
  const builtIn = bypasses ? builtInOf(worker.program) : undefined;
  const linked = distinct(reached.map(({ supplier }) => basename(supplier))).filter(
    (name) => !LIBC.test(name),
  );
  return {
    worker,
    dropsVariables,
    builtIn,
    managesOwnMemory: bypasses,
    linked: busiest && !LIBC.test(basename(busiest.supplier)) ? busiest.supplier : undefined,
    doubt: bypasses
      ? `${few} but held ${formatBytes(peakRssBytes)}, so it seems to manage its own memory`
      : missed && `part of the command ignores the preload: ${missed}`,
    notes:
      few && !bypasses && askedBytes < UNEXPLAINED_BYTES
        ? [`${few}, so these figures show little but the allocator's start-up`]
        : [],
    systemNote: linked.length
      ? `not glibc's malloc here: the program brings ${linked.join(' and ')}`
      : builtInNote(builtIn),
  };
}

function whyNotFrom(library: string, { program, supplier, user }: ProcessRecord): string {
  if (!LIBC.test(basename(supplier)))
    return `${program} took its malloc from ${supplier}, in spite of the preload`;
  const orUnreadable = user === process.getuid?.() ? '' : `, or as a user who cannot read ${library}`;
  return `${program} is started without heapbench's LD_PRELOAD${orUnreadable}`;
}

/** Whether a candidate's first run had its `library`, if it has one, and its settings. */
export function judgeSupply(
  library: string | undefined,
  records: readonly ProcessRecord[],
  { worker, dropsVariables }: Coverage,
): { readonly skip?: Skip; readonly doubt?: string } {
  const ran = records.filter(({ event }) => event === 'ran');
  const own = ran.filter(({ program }) => program === worker?.program);
  // A program that is built afresh for each run may have another path each time.
  const working = own.length ? own : ran;
  // Those with a malloc of their own were judged under `system`.
  const lacks = (record: ProcessRecord): boolean =>
    Boolean(library) &&
    !whyNotUsed(record) &&
    (!existsSync(record.supplier) || realpathSync(record.supplier) !== realpathSync(library ?? ''));
  const ignoring = (detail: string) => ({ skip: { kind: 'preload-ignored', detail } as const });
  if (library && ran.length === 0) return ignoring('the program did not load the preloaded library');
  const [rival, helper] = [working.find(lacks), ran.find(lacks)];
  if (library && rival) return ignoring(whyNotFrom(library, rival));
  const { lost, program } = own.find((record) => record.lost) ?? {};
  if (lost) {
    const how = dropsVariables ? 'with its environment cleared' : `with another ${lost}, or none`;
    return { skip: { kind: 'other', text: `its settings don't arrive: ${program} is started ${how}` } };
  }
  return {
    doubt: library && helper && `part of the command ignores the preload: ${whyNotFrom(library, helper)}`,
  };
}
