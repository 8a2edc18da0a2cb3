import type { FailingScript } from '../driver/search/play.ts';
import { isCall, isThreaded, plainSteps } from '../driver/search/script.ts';
import { GROWTH } from '../runner/failures/growth.ts';
import { EventLog } from '../trace/event-log.ts';
import { noRepairs } from '../trace/repairs.ts';
import { Kind, SHRINKER, type Trace } from '../trace/trace.ts';

/** More would not fit in a trace's header. */
const MOST_SAVED_STEPS = 25_000;

/** Its calls, as any trace has them. Where they alone would not show the failure, the steps are kept too. */
export function traceOf({ script, failure }: FailingScript, description: string): Trace {
  const log = new EventLog(script.length);
  const threads = new Map<number, number>();
  for (const { kind, thread: label, block, size, alignment } of script.filter(isCall)) {
    if (!threads.has(label)) {
      threads.set(label, threads.size);
      log.startThread();
    }
    const thread = threads.get(label) ?? 0;
    if (kind === 'free') log.free(thread, block);
    else if (kind === 'realloc') log.realloc(thread, block, size);
    else log.allocate(Kind[kind], thread, size, alignment ? Math.log2(alignment) : 0);
  }
  const steps = script.filter(({ kind }) => kind !== 'sparse');
  const isLeak = failure.rule === GROWTH;
  const isPlain =
    !isLeak &&
    failure.rule !== 'stray-unmap' &&
    !isThreaded(steps) &&
    JSON.stringify(plainSteps(steps)) === JSON.stringify(steps);
  const saved = isPlain || script.length > MOST_SAVED_STEPS ? undefined : { steps: script, isLeak };
  return log.finish({
    format: 'hbt',
    origin: { recorder: SHRINKER, description, script: saved },
    repairs: noRepairs(),
  });
}
