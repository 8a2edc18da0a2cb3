import type { Probe, ProbeContext } from '../cases/case.ts';
import { AllocatorFailure, Skipped } from '../runner/failure.ts';
import type { Heap } from '../runner/heap.ts';
import { formatDuration } from '../support/units.ts';
import type { LoadedAllocator } from './allocator.ts';
import { type Outcome, outcomeOf } from './outcome.ts';
import type { Session } from './session.ts';

const PROBE_BUDGET_MS = 20_000;
const MAX_WARNINGS_SHOWN = 3;

/** Runs a probe or an attack in a fresh process, and gives what it returned and what it warned of. */
export async function withHeap<T>(
  { id, run }: { readonly id: string; run(heap: Heap, context: ProbeContext): Promise<T> },
  { plugin }: LoadedAllocator,
  session: Session,
  stallMs?: number,
): Promise<{ value: T; warnings: string[] }> {
  const warnings = new Set<string>();
  const context: ProbeContext = {
    ...session.contextFor(id),
    fail(message) {
      throw new AllocatorFailure('fail', message);
    },
    skip(reason) {
      throw new Skipped(reason);
    },
    warn: (message) => void warnings.add(message),
    onFreshHeap: (body) => session.withRunner(plugin, { signal, stallMs }, (runner) => body(runner.heap)),
  };
  const budgetMs = Math.max(PROBE_BUDGET_MS * session.profile.patience, session.chosenBudgetMs ?? 0);
  const stop = new AbortController();
  const slow = new AllocatorFailure(
    'slow',
    `still making progress when its ${formatDuration(budgetMs)} ran out`,
  );
  const timer = setTimeout(() => stop.abort(slow), budgetMs);
  const signal = session.signal ? AbortSignal.any([session.signal, stop.signal]) : stop.signal;
  try {
    const value = await context.onFreshHeap((heap) => run(heap, context));
    return { value, warnings: [...warnings] };
  } finally {
    clearTimeout(timer);
  }
}

export async function runProbe(probe: Probe, allocator: LoadedAllocator, session: Session): Promise<Outcome> {
  try {
    const { warnings } = await withHeap(probe, allocator, session, probe.stallMs);
    if (warnings.length === 0) return { status: 'pass' };
    const more =
      warnings.length > MAX_WARNINGS_SHOWN ? [`and ${warnings.length - MAX_WARNINGS_SHOWN} more`] : [];
    return { status: 'warn', message: [...warnings.slice(0, MAX_WARNINGS_SHOWN), ...more].join('; ') };
  } catch (error) {
    return outcomeOf(error);
  }
}
