import { BUDGETS } from '../driver/limits/time.ts';
import { checkTape } from '../driver/passes/check.ts';
import { findGrowthIn } from '../driver/passes/growth.ts';
import type { Session } from '../driver/session.ts';
import { AllocatorFailure, RunnerDied } from '../runner/failure.ts';
import { Finding } from '../runner/findings.ts';
import { GROWTH } from '../runner/growth.ts';
import type { Plugin } from '../runner/plugin.ts';
import { TapeFile } from '../runner/tape-file.ts';
import { waives } from '../schema/contract.ts';
import { buildTape } from '../tape/builder.ts';
import { callsBefore } from '../tape/decode.ts';
import type { Tape } from '../tape/format.ts';
import { replayTrace } from '../trace/to-tape.ts';
import { SHRINKER } from '../trace/trace.ts';
import { type Script, traceOf } from './script.ts';

export interface ScriptFailure {
  /** What must stay the same while it is shrunk: `overlap`, `SIGSEGV`, `hang`. */
  readonly kind: string;
  readonly status: AllocatorFailure['status'];
  readonly message: string;
  /** It showed only when the blocks that the script left live were freed. */
  readonly inCleanup: boolean;
  /** On one thread: how many calls were made, counting the one that failed. */
  readonly calls?: number;
}

export interface FailingScript {
  readonly script: Script;
  readonly failure: ScriptFailure;
}

export interface CheckOptions {
  readonly thorough: boolean;
  readonly budgetMs?: number;
  /** Look for a leak, and for nothing else. */
  readonly seeksGrowth?: boolean;
}

/** By way of a trace, so that the saved trace replays as the very same tape. */
export function tapeOf(script: Script): Tape {
  return buildTape((main) =>
    replayTrace(traceOf(script, { recorder: SHRINKER }), main, { threads: true, aligned: true }),
  );
}

function failureOf(error: AllocatorFailure, { streams }: Tape, { contract }: Plugin): ScriptFailure {
  const place =
    error instanceof Finding
      ? error
      : error instanceof RunnerDied
        ? error.death.status.threads.at(-1)
        : undefined;
  const { clause } = error.failure;
  const [onlyStream] = streams.length === 1 ? streams : [];
  return {
    kind: error.failure.rule,
    status: clause && waives(contract, clause) ? 'warn' : error.status,
    message: error.message,
    inCleanup: place?.thread === streams.length,
    calls: onlyStream && place?.thread === 0 ? callsBefore(onlyStream, place.position) + 1 : undefined,
  };
}

/** Plays a tape under the check pass in a fresh process. Says how many calls passed, or what went wrong. */
export async function checkScript(
  plugin: Plugin,
  tape: Tape,
  session: Session,
  { thorough, seeksGrowth, budgetMs = BUDGETS.thorough * session.budgetMs(tape, plugin) }: CheckOptions,
): Promise<{ calls: number; failure?: ScriptFailure }> {
  const file = new TapeFile(tape);
  try {
    if (seeksGrowth) {
      const growth = await findGrowthIn(plugin, file, session);
      const message = `when these calls are repeated, ${growth?.message}`;
      return {
        calls: tape.calls,
        failure: growth && { kind: GROWTH, status: 'warn', message, inCleanup: false },
      };
    }
    return { calls: (await checkTape(plugin, file, session, { budgetMs, thorough })).calls };
  } catch (error) {
    if (!(error instanceof AllocatorFailure)) throw error;
    const failure = failureOf(error, tape, plugin);
    return { calls: failure.calls ?? 0, failure };
  } finally {
    file.close();
  }
}
