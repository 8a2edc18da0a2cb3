import type { Attack, Probe, ProbeContext } from '../../cases/case.ts';
import { withCompanions } from '../../runner/companions.ts';
import { AllocatorFailure, Skipped } from '../../runner/failures/failure.ts';
import type { Heap } from '../../runner/probes/heap.ts';
import type { Note } from '../../schema/reasons.ts';
import { inWords } from '../../schema/sentences.ts';
import { formatDuration } from '../../support/units.ts';
import type { LoadedAllocator } from '../allocator.ts';
import { type Outcome, outcomeOf } from '../results/outcome.ts';
import type { Session } from '../session.ts';

const PROBE_BUDGET_MS = 20_000;
const MAX_WARNINGS_SHOWN = 3;

/** Runs a probe or an attack in a fresh process, and gives what it returned and what it warned of. */
export async function withHeap<T>(
  {
    id,
    run,
    needs,
    watchesLocks,
    prefersOperators,
  }: Pick<Probe, 'id' | 'needs' | 'watchesLocks'> &
    Pick<Attack, 'prefersOperators'> & { run(heap: Heap, context: ProbeContext): Promise<T> },
  allocator: LoadedAllocator,
  session: Session,
  stallMs?: number,
): Promise<{ value: T; warnings: Map<string, string>; notes: Note[] }> {
  const companion =
    needs?.includes('c++') || (prefersOperators && allocator.plugin.load.operators)
      ? 'operators'
      : watchesLocks
        ? 'locks'
        : undefined;
  const plugin = withCompanions(allocator.plugin, companion ? [companion] : []);
  const notes: Note[] = [];
  // The rule of each message.
  const warnings = new Map<string, string>();
  const context: ProbeContext = {
    ...session.contextFor(id),
    fail(message, rule = id, fields = {}) {
      const error = new AllocatorFailure('fail', message, rule);
      Object.assign(error.failure, fields);
      throw error;
    },
    skip(reason) {
      throw new Skipped(typeof reason === 'string' ? inWords(reason) : reason);
    },
    warn: (message, rule = id) => void warnings.set(message, rule),
    note: (text) => void notes.push(inWords(text)),
    onFreshHeap: (body) => session.withRunner(plugin, { signal, stallMs }, (runner) => body(runner.heap)),
  };
  const budgetMs = Math.max(PROBE_BUDGET_MS * session.profile.patience, session.chosenBudgetMs ?? 0);
  const stop = new AbortController();
  const slow = new AllocatorFailure(
    'slow',
    `still making progress when its ${formatDuration(budgetMs)} ran out`,
    'budget',
  );
  const timer = setTimeout(() => stop.abort(slow), budgetMs);
  const signal = session.signal ? AbortSignal.any([session.signal, stop.signal]) : stop.signal;
  try {
    const value = await context.onFreshHeap((heap) => run(heap, context));
    return { value, warnings, notes };
  } finally {
    clearTimeout(timer);
  }
}

export async function runProbe(probe: Probe, allocator: LoadedAllocator, session: Session): Promise<Outcome> {
  try {
    const { warnings, notes } = await withHeap(probe, allocator, session, probe.stallMs);
    const [rule] = warnings.values();
    const noted = notes.length > 0 && { noteFields: notes };
    if (rule === undefined) return { status: 'pass', ...noted };
    const more = warnings.size > MAX_WARNINGS_SHOWN ? [`and ${warnings.size - MAX_WARNINGS_SHOWN} more`] : [];
    const message = [...[...warnings.keys()].slice(0, MAX_WARNINGS_SHOWN), ...more].join('; ');
    return { status: 'warn', message, failure: { rule }, ...noted };
  } catch (error) {
    return outcomeOf(error);
  }
}
