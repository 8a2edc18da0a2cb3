import type { Attack, Consequence, ProbeContext } from '../../cases/case.ts';
import { RunnerDied, undefinedBehaviour } from '../../runner/failures/failure.ts';
import type { Heap } from '../../runner/probes/heap.ts';
import type { LoadedAllocator } from '../allocator.ts';
import { type Outcome, outcomeOf } from '../results/outcome.ts';
import type { Session } from '../session.ts';
import { withHeap } from './probe.ts';

/** Damaged free lists often loop, and each such hang costs this much. */
const HANG_MS = 500;
/** Without address randomisation, no process will suit better than the first. */
const MAX_TRIES = 40;
const DELIBERATE_SIGNALS = ['SIGABRT', 'SIGILL', 'SIGTRAP'];
const FAULT_SIGNALS = ['SIGSEGV', 'SIGBUS'];
const ACCESS_ROWS = ['read', 'write', 'fill', 'paint', 'copy', 'findUnfilled', 'findUnpainted'];

type Phase = 'set-up' | 'misuse' | 'search';

function consequenceOf({ death, place: { call = '' }, message }: RunnerDied, phase: Phase): Consequence {
  const { ending } = death;
  const signal = ending.kind === 'signal' ? ending.signal : '';
  if (phase === 'misuse' && FAULT_SIGNALS.includes(signal) && ACCESS_ROWS.includes(call)) {
    return { verdict: 'aborted', message: `a guard or an unmapped page stopped the access: ${message}` };
  }
  // When UBSan ends the process, the allocator itself has noticed nothing.
  const deliberate =
    (ending.kind === 'exit' || DELIBERATE_SIGNALS.includes(signal)) && !undefinedBehaviour(death);
  return { verdict: deliberate ? 'aborted' : 'crashed', message };
}

function judge({ verdict, message }: Consequence): Outcome {
  return { status: verdict === 'aborted' || verdict === 'harmless' ? 'pass' : 'warn', verdict, message };
}

async function attempt(
  attack: Attack,
  allocator: LoadedAllocator,
  session: Session,
  stallMs?: number,
): Promise<Outcome> {
  let phase: Phase = 'set-up';
  const misuse = async <T>(act: () => Promise<T>): Promise<T> => {
    phase = 'misuse';
    const result = await act();
    phase = 'search';
    return result;
  };
  try {
    for (let tries = 1; ; tries++) {
      const run = async (heap: Heap, context: ProbeContext): Promise<Consequence | undefined> =>
        tries < MAX_TRIES && (await attack.suits?.(heap)) === false
          ? undefined
          : attack.run(heap, { ...context, misuse });
      const { value } = await withHeap({ ...attack, run }, allocator, session, stallMs);
      if (value) return judge(value);
    }
  } catch (error) {
    return error instanceof RunnerDied && phase !== 'set-up'
      ? judge(consequenceOf(error, phase))
      : outcomeOf(error);
  }
}

export async function runAttack(
  attack: Attack,
  allocator: LoadedAllocator,
  session: Session,
): Promise<Outcome> {
  const outcome = await attempt(attack, allocator, session, HANG_MS);
  // A slow start is no hang until it has had the time that any other case gives it.
  return outcome.status === 'timeout' ? attempt(attack, allocator, session) : outcome;
}
