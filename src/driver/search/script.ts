import { type Call, CONDITIONS, type Condition, type Step } from '../../schema/script.ts';
import type { TapeThread } from '../../tape/builder.ts';
import type { CallKind, Way } from '../../tape/format.ts';

/** A workload as a list that can be edited: every thread's steps, in an order in which they could happen. */
export type Script = readonly Step[];

export const isCall = (step: Step): step is Call => 'block' in step;
export const isAllocation = (step: Step): step is Call => isCall(step) && step.kind !== 'free';
export const isCondition = ({ kind }: Step): boolean => (CONDITIONS as readonly string[]).includes(kind);
export const isByNew = ({ via }: Call): boolean => via === 'new' || via === 'new[]';
export const under = (kind: Condition): Step => ({ kind, thread: 0 });
export const has = (script: Script, kind: Step['kind']): boolean => script.some((step) => step.kind === kind);
export const isThreaded = (script: Script): boolean => script.some(({ thread }) => thread > 0);
export const hasRefusal = (script: Script): boolean => script.some((step) => isCall(step) && step.refused);
/** Attempts count too. */
export const countCalls = (script: Script): number =>
  script.filter((step) => isCall(step) || step.kind === 'attempt').length;

export const freeOf = (block: number, thread = 0): Call => ({
  kind: 'free',
  thread,
  block,
  size: 0,
  alignment: 0,
});

/** The function that a call is made by. `origin` is the call that its block came from. */
export function wayOf(call: Call, origin: Call | undefined): Way {
  if (call.kind !== 'free') return call.via ?? 'plain';
  if (origin?.via === 'new') return origin.isSized ? 'sized delete' : 'delete';
  if (origin?.via === 'new[]') return origin.isSized ? 'sized delete[]' : 'delete[]';
  if (!origin?.isSized) return 'plain';
  return origin.kind === 'aligned' ? 'free_aligned_sized' : 'free_sized';
}

/** The call under other numbers, without what C does not allow of its function. Every call has the same fields, which keeps this quick. */
function legal(
  { via, isSized, size, alignment, refused }: Call,
  kind: CallKind,
  thread: number,
  block: number,
): Call {
  const isNew = via === 'new' || via === 'new[]';
  const keepsVia = kind === 'aligned' || (kind === 'malloc' && isNew);
  const mayBeSized = kind === 'aligned' ? isNew || via === 'aligned_alloc' : keepsVia || !via;
  const step = kind === 'aligned' && via === 'aligned_alloc' ? alignment : 1;
  const least = kind === 'aligned' || kind === 'realloc' ? 1 : 0;
  return {
    kind,
    thread,
    block,
    size: Math.ceil(Math.max(size, least) / step) * step,
    alignment,
    via: keepsVia ? via : undefined,
    isSized: mayBeSized ? isSized : undefined,
    refused,
  };
}

/**
 * Makes any list of steps a correct program. Blocks are numbered in order of appearance, and so are threads but the
 * main one, each of which ends once. A free of what is not live goes, and a realloc of it becomes a malloc.
 */
export function mend(steps: readonly Step[]): Script {
  const conditions = new Set(steps.filter(isCondition).map(({ kind }) => kind));
  const threads = new Map([[0, 0]]);
  const running = new Set([0]);
  const live = new Map<number, Call>();
  let [threadCount, blockCount] = [1, 0];
  const script: Step[] = [];
  const start = (label: number): number => {
    const known = threads.get(label);
    if (known !== undefined && running.has(known)) return known;
    threads.set(label, threadCount);
    running.add(threadCount);
    return threadCount++;
  };
  for (const step of steps) {
    const known = threads.get(step.thread);
    if (isCall(step)) {
      const old = live.get(step.block);
      if (step.kind === 'free' ? !old : step.kind === 'realloc' && old && isByNew(old)) continue;
      const kind = step.kind === 'realloc' && !old ? 'malloc' : step.kind;
      const block = old && (kind === 'free' || kind === 'realloc') ? old.block : blockCount++;
      const call = legal(step, kind, start(step.thread), block);
      if (kind === 'free') live.delete(step.block);
      else live.set(step.block, call);
      script.push(call);
    } else if (step.kind === 'end') {
      if (known && running.delete(known)) script.push({ ...step, thread: known });
    } else if (step.kind === 'resume') {
      if (known !== undefined && !conditions.has('together')) script.push({ ...step, thread: known });
    } else if (!isCondition(step)) {
      script.push({ ...step, thread: start(step.thread) });
    }
  }
  running.delete(0);
  if (threadCount === 1) conditions.delete('together');
  return [
    ...CONDITIONS.filter((kind) => conditions.has(kind)).map(under),
    ...script.filter(({ kind }) => threadCount > 1 || kind !== 'resume'),
    ...[...running].map((thread): Step => ({ kind: 'end', thread })),
  ];
}

/** The script, then a free of each block that it leaves live, unless those are to be kept. */
export function withFinalFrees(script: Script): Script {
  if (has(script, 'kept')) return script;
  const calls = script.filter(isCall);
  const left = new Set(calls.map(({ block }) => block));
  for (const { kind, block } of calls) if (kind === 'free') left.delete(block);
  return [...script, ...[...left].map((block) => freeOf(block))];
}

/** Only the calls, by their usual functions, and the ends of threads: what any pass can play and any trace can hold. */
export const plainSteps = (script: Script): Step[] =>
  script.flatMap((step): Step[] => {
    if (!isCall(step)) return step.kind === 'end' ? [step] : [];
    const { kind, thread, block, size, alignment } = step;
    return [{ kind, thread, block, size, alignment }];
  });

/** The calls that a workload's `build` makes, with each thread ending after its last. The waits follow from the blocks. */
export function recordScript(build: (main: TapeThread) => void): Script {
  const calls: Call[] = [];
  const lastCalls: number[] = [];
  const nothing = (): void => {};
  const start = (): TapeThread => {
    const thread = lastCalls.push(-1) - 1;
    const add = (kind: CallKind, size: number, alignment = 0, block = calls.length): number => {
      lastCalls[thread] = calls.push({ kind, thread, block, size, alignment }) - 1;
      return block;
    };
    return {
      malloc: (size) => add('malloc', size),
      calloc: (size) => add('calloc', size),
      aligned: (alignment, size) => add('aligned', size, Math.max(alignment, 8)),
      realloc: (block, size) => add('realloc', size, 0, block),
      free: (block) => void add('free', 0, 0, block),
      spawn: start,
      mark: () => ({ thread, position: 0 }),
      scribble: nothing,
      walk: nothing,
      validate: nothing,
      checkpoint: nothing,
      join: nothing,
      waitFor: nothing,
    };
  };
  build(start());
  const steps = calls.flatMap((call, index): Step[] =>
    lastCalls[call.thread] === index ? [call, { kind: 'end', thread: call.thread }] : [call],
  );
  return mend([under('together'), ...steps]);
}
