/** Runs one case twice: as usual, to learn which of its processes goes wrong, and then with that one under gdb. */

import type { Case } from '../cases/case.ts';
import { AllocatorFailure } from '../runner/failures/failure.ts';
import type { Plugin } from '../runner/plugin.ts';
import { inferiorOf, underGdb } from '../runner/process/gdb.ts';
import type { Runner } from '../runner/runner.ts';
import type { Failure } from '../schema/reasons.ts';
import { InputError } from '../support/errors.ts';
import { inspect, type LoadedAllocator } from './allocator.ts';
import { runCase } from './cases/one-case.ts';
import type { Outcome } from './results/outcome.ts';
import { Session, type Settings } from './session.ts';

type Options = Parameters<Session['withRunner']>[1];
type Use<T> = (runner: Runner) => Promise<T>;
/** Stands in for the start of the allocator's process number `index`. `usual` starts it as ever. */
type Interceptor = <T>(index: number, usual: () => Promise<T>, options: Options, use: Use<T>) => Promise<T>;

/** The longest that a timer can wait. */
const FOR_EVER_MS = 2 ** 31 - 1;

class InterceptedSession extends Session {
  private readonly plugin: Plugin;
  private readonly intercept: Interceptor;
  private started = 0;

  constructor(settings: Settings, plugin: Plugin, intercept: Interceptor) {
    super(settings);
    this.plugin = plugin;
    this.intercept = intercept;
  }

  override withRunner<T>(plugin: Plugin, options: Options, use: Use<T>): Promise<T> {
    const usual = (): Promise<T> => super.withRunner(plugin, options, use);
    return plugin.name === this.plugin.name ? this.intercept(this.started++, usual, options, use) : usual();
  }
}

class DebuggerEnded extends Error {}

function runOnce(definition: Case, allocator: LoadedAllocator, session: Session): Promise<Outcome> {
  // Both runs must start the same processes.
  const once = definition.kind === 'attack' ? { ...definition, suits: undefined } : definition;
  return runCase(once, allocator, session, 1);
}

/** A workload's runner stops itself at a finding. A probe's findings are made out here, so this stops it. */
function stoppingAtEnd<T>(use: Use<T>): Use<T> {
  return async (runner) => {
    const gdbPid = runner.process.pid;
    runner.process.pid = inferiorOf(gdbPid) ?? gdbPid;
    try {
      return await use(runner);
    } finally {
      const inferior = inferiorOf(gdbPid);
      if (inferior) process.kill(inferior, 'SIGTRAP');
    }
  };
}

async function debugProcess<T>(plugin: Plugin, { tapeFile }: Options, use: Use<T>): Promise<never> {
  const unwatched = { timeoutMs: Number.POSITIVE_INFINITY, maxMemoryBytes: Number.POSITIVE_INFINITY };
  try {
    await new Session({ ...unwatched, wrap: underGdb }).withRunner(
      plugin,
      { tapeFile },
      tapeFile ? use : stoppingAtEnd(use),
    );
  } catch (error) {
    if (!(error instanceof AllocatorFailure)) throw error;
  }
  throw new DebuggerEnded();
}

export interface Debugging {
  /** Of the run without gdb. */
  readonly outcome: Outcome;
  /** Resolves once gdb has ended; false if the case ended before it came to the process that went wrong. */
  debug(): Promise<boolean>;
}

export async function prepareDebugging(
  plugin: Plugin,
  definition: Case,
  settings: Settings,
): Promise<Debugging> {
  if (definition.kind === 'search')
    throw new InputError(
      `${definition.id} sets breakpoints of its own, so it can't run under gdb. Debug the C program that \`heapbench fuzz\` writes.`,
    );
  const reachedDebugger = (work: Promise<unknown>): Promise<boolean> =>
    work.then(
      () => false,
      (error) => error instanceof DebuggerEnded || Promise.reject(error),
    );
  const allocator = await inspect(plugin, new Session(settings));
  if ('failure' in allocator) {
    return {
      outcome: allocator.failure,
      debug: () => reachedDebugger(debugProcess(plugin, {}, async () => {})),
    };
  }

  const processOf = new Map<Failure | undefined, number>();
  const noting = new InterceptedSession(settings, allocator.plugin, (index, usual) =>
    usual().catch((error) => {
      if (error instanceof AllocatorFailure) processOf.set(error.failure, index);
      throw error;
    }),
  );
  const outcome = await runOnce(definition, allocator, noting);
  const culprit = processOf.get(outcome.failure) ?? 0;
  const debugging = new InterceptedSession(
    { ...settings, budgetMs: FOR_EVER_MS },
    allocator.plugin,
    (index, usual, options, use) => (index === culprit ? debugProcess(plugin, options, use) : usual()),
  );
  return { outcome, debug: () => reachedDebugger(runOnce(definition, allocator, debugging)) };
}
