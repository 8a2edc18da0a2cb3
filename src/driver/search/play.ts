/** Plays a script in a fresh process. */

import { libraryOf } from '../../plugins/libraries/installed.ts';
import { withCompanions } from '../../runner/companions.ts';
import { AllocatorFailure, RunnerDied } from '../../runner/failures/failure.ts';
import { Finding } from '../../runner/failures/findings.ts';
import { GROWTH, type Patience } from '../../runner/failures/growth.ts';
import type { Plugin } from '../../runner/plugin.ts';
import { TapeFile } from '../../runner/protocol/tape-file.ts';
import { type TrapEvent, TrapFile, type TrapLog, type Traps } from '../../runner/protocol/trap-file.ts';
import type { Clause } from '../../schema/contract.ts';
import type { Failure } from '../../schema/reasons.ts';
import type { Step } from '../../schema/script.ts';
import { sum } from '../../stats/ratio.ts';
import { systemPageBytes } from '../../support/page-size.ts';
import { kindAt, OP, type Tape } from '../../tape/format.ts';
import { underContract } from '../cases/contract.ts';
import { BUDGETS } from '../limits/time.ts';
import { findGrowthIn } from '../passes/growth.ts';
import { outcomeOf } from '../results/outcome.ts';
import type { Session } from '../session.ts';
import { type Encoded, encode, stepOf, takesTurns } from './encode.ts';
import { has, isAllocation, isByNew, isCall, isCondition, isThreaded, mend, type Script } from './script.ts';

export interface ScriptFailure extends Failure {
  readonly status: AllocatorFailure['status'];
  readonly message: string;
  /** It showed only when the blocks that the script left live were freed. */
  readonly inCleanup?: boolean;
  /** For a leak: by what standard it was shown. */
  readonly patience?: Patience;
  /** The step that was being played. */
  readonly step?: Step;
}

export interface FailingScript {
  readonly script: Script;
  readonly failure: ScriptFailure;
}

export interface PlayOptions {
  readonly budgetMs?: number;
  readonly stallMs?: number;
  /** Without this, only the sites that the script names get breakpoints. */
  readonly traps?: Traps;
}

export interface Play {
  readonly calls: number;
  /** False if its budget ran out, or it failed. */
  readonly isComplete: boolean;
  /** With the steps in the order in which they came, up to the failure, and with each hold that there was. */
  readonly found?: FailingScript;
  readonly log?: TrapLog;
  readonly encoded: Encoded;
}

/** A race between threads that run at once needs many chances. */
const CALLS_TOGETHER = { calls: 60_000, mostRepeats: 100, callsPerThread: 200 };
export const THOROUGH_PATIENCE: Patience = { leastMs: 30, mostMs: 20_000, isThorough: true };
const DIRTY_ARENA = { HEAPBENCH_DIRTY_ARENA: '1' };

/** As the script needs the allocator loaded. */
export function pluginFor(plugin: Plugin, script: Script): Plugin {
  const needsOperators = script.some((step) => isCall(step) && isByNew(step));
  return {
    ...withCompanions(plugin, needsOperators ? ['operators'] : []),
    environment: { ...plugin.environment, ...(has(script, 'dirty') ? DIRTY_ARENA : {}) },
  };
}

export const sitesIn = (script: Script): Uint32Array =>
  Uint32Array.from(
    new Set(script.flatMap((step) => (step.kind === 'resume' && step.site > 0 ? step.site : []))),
  ).sort();

function asItWent(script: Script, events: readonly TrapEvent[]): Script {
  const steps = script.filter(isCondition);
  const held = new Map<number, Step>();
  for (const { kind, value: site, turn } of events) {
    const step = script[stepOf(turn)];
    if (!step || turn % 2 === 0) continue;
    const resume: Step = { kind: 'resume', thread: step.thread, site };
    if (kind === 'turn') steps.push(step);
    else if (kind === 'held') held.set(turn, resume);
    else if ((kind === 'resumed' || kind === 'stuck') && held.delete(turn)) steps.push(resume);
  }
  return mend([...steps, ...held.values()]);
}

/** The corner of C that a failing step had gone into, by which it is held to its contract and grouped with other cases. */
function cornerOf(script: Script, step: Step | undefined): Clause | undefined {
  if (step?.kind === 'attempt') return 'huge-sizes';
  return has(script, 'overfilled') ? 'out-of-memory' : undefined;
}

function placeOf(
  error: AllocatorFailure,
  { streams, cleanup }: Tape,
): { thread: number; position: number } | undefined {
  if (error instanceof Finding) return error;
  if (!(error instanceof RunnerDied)) return undefined;
  const { threads, dyingThread } = error.death.status;
  // At a hang or at the memory cap no thread dies. One in a fork or a vast request is the likeliest cause.
  const suspect = threads.find(({ thread, position }) => {
    const kind = kindAt(streams[thread] ?? cleanup, position);
    return dyingThread === undefined && (kind === OP.fork || kind === OP.attempt);
  });
  return (
    suspect ?? threads.findLast(({ thread }) => thread === streams.length || thread === (dyingThread ?? 0))
  );
}

function failingScript(
  error: AllocatorFailure,
  script: Script,
  encoded: Encoded,
  { contract }: Plugin,
  log?: TrapLog,
): FailingScript {
  const place = placeOf(error, encoded.tape);
  const inCleanup = place?.thread === encoded.tape.streams.length;
  const index = place && !inCleanup ? encoded.stepAt(place.thread, place.position) : -1;
  error.failure.clause ??= cornerOf(script, script[index]);
  if (script[index]?.kind === 'attempt' && error instanceof RunnerDied) error.failure.call ??= 'malloc';
  const { status, message = '' } = underContract(outcomeOf(error), {}, contract);
  const failure: ScriptFailure = {
    ...error.failure,
    status: status === 'pass' || status === 'skip' ? 'warn' : status,
    message,
    inCleanup,
    step: script[index],
  };
  if (takesTurns(script) && log?.isWhole) return { script: asItWent(script, log.events), failure };
  return { script: isThreaded(script) || index < 0 ? script : script.slice(0, index + 1), failure };
}

function repeatsOf(script: Script, { calls, streams }: Tape): number {
  const { calls: wanted, mostRepeats, callsPerThread } = CALLS_TOGETHER;
  const each = calls + callsPerThread * streams.length;
  return has(script, 'together') ? Math.min(mostRepeats, Math.ceil(wanted / each)) : 1;
}

export async function playScript(
  plugin: Plugin,
  script: Script,
  session: Session,
  { stallMs, traps = { sites: sitesIn(script) }, ...options }: PlayOptions = {},
): Promise<Play> {
  const encoded = encode(script);
  const { tape } = encoded;
  const repeats = repeatsOf(script, tape);
  const budgetMs = options.budgetMs ?? repeats * BUDGETS.thorough * session.budgetMs(tape, plugin);
  const tapeFile = new TapeFile(tape);
  const trapFile = plugin.kind.isNative ? new TrapFile(libraryOf(plugin), traps) : undefined;
  const loaded = withCompanions(pluginFor(plugin, script), trapFile ? ['surroundings'] : []);
  const watched = { ...loaded, environment: { ...loaded.environment, ...trapFile?.environment } };
  try {
    const { calls, complete } = await session.withRunner(watched, { tapeFile, stallMs }, (runner) =>
      runner.play('check', { budgetMs, repeats, thorough: !has(script, 'sparse') }),
    );
    return { calls, isComplete: complete, encoded, log: trapFile?.read() };
  } catch (error) {
    if (!(error instanceof AllocatorFailure)) throw error;
    const log = trapFile?.read();
    const found = failingScript(error, script, encoded, plugin, log);
    return { calls: error.failure.calls ?? 0, isComplete: false, encoded, log, found };
  } finally {
    tapeFile.close();
    trapFile?.close();
  }
}

/** For each round that keeps its blocks. Even a page and a guard for each small block stay under it. */
export function allowedGrowth(script: Script): number {
  const blocks = has(script, 'kept') ? script.filter(isAllocation) : [];
  return sum(blocks.map(({ size, alignment }) => 64 * Math.max(size + alignment, systemPageBytes() / 16)));
}

/** Repeats a script of plain steps. `isUnsettled` says that time ran out while it still grew. */
export async function repeatScript(
  plugin: Plugin,
  script: Script,
  session: Session,
  patience: Patience = THOROUGH_PATIENCE,
): Promise<{ found?: FailingScript; isUnsettled?: boolean }> {
  const largestBytes = script
    .filter(isAllocation)
    .reduce((most, { size, alignment }) => Math.max(most, size + alignment), 0);
  const file = new TapeFile(encode(script).tape);
  try {
    const growth = await findGrowthIn(plugin, file, session, {
      patience: has(script, 'kept') ? { ...patience, leastMs: 0 } : patience,
      allowedBytes: allowedGrowth(script),
      largestBytes,
    });
    if (!growth?.isProven) return { isUnsettled: growth !== undefined };
    const message = `when these calls are repeated, ${growth.message}`;
    return { found: { script, failure: { rule: GROWTH, status: 'warn', message, patience } } };
  } finally {
    file.close();
  }
}
