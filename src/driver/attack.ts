import type { Attack, Consequence } from '../cases/case.ts';
import { RunnerDied } from '../runner/failure.ts';
import type { LoadedAllocator } from './allocator.ts';
import { type Outcome, outcomeOf } from './outcome.ts';
import { withHeap } from './probe.ts';
import type { Session } from './session.ts';

/** Damaged free lists often loop, and each such hang costs this much. */
const HANG_MS = 500;
const DELIBERATE_SIGNALS = ['SIGABRT', 'SIGILL', 'SIGTRAP'];

function consequenceOf({ death: { ending }, message }: RunnerDied): Consequence {
  const deliberate =
    ending.kind === 'exit' || (ending.kind === 'signal' && DELIBERATE_SIGNALS.includes(ending.signal));
  return { verdict: deliberate ? 'aborted' : 'crashed', message };
}

function judge({ verdict, message }: Consequence): Outcome {
  return { status: verdict === 'aborted' || verdict === 'harmless' ? 'pass' : 'warn', verdict, message };
}

export async function runAttack(
  attack: Attack,
  allocator: LoadedAllocator,
  session: Session,
): Promise<Outcome> {
  try {
    return judge((await withHeap(attack, allocator, session, HANG_MS)).value);
  } catch (error) {
    return error instanceof RunnerDied ? judge(consequenceOf(error)) : outcomeOf(error);
  }
}
