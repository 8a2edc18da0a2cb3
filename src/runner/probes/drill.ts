/** A drill is a few steps that the runner repeats at native speed, for probes that need millions of calls or their time. */
import { describeDelete, describeNew, encodeForm, type Form } from './operators.ts';
import type { ProbeRow } from './rows.ts';

/** In the order of `action_t` in `c/drill.c`. `grow` is a `realloc` to `size` more bytes. */
const ACTIONS = [
  'malloc',
  'calloc',
  'aligned',
  'new',
  'realloc',
  'grow',
  'free',
  'free_sized',
  'delete',
] as const;
/** In the order of `drill_outcome_t`. A block is `damaged` if its first word has changed. */
export const DRILL_OUTCOMES = ['done', 'refused', 'damaged'] as const;

/** One call on each of some slots. An allocation passes over a slot that is full, and the others over one that is empty. */
export interface Step extends Form {
  readonly action: (typeof ACTIONS)[number];
  /** At least 8. */
  readonly size?: number;
  readonly slot: number;
  readonly count?: number;
  readonly stride?: number;
  /**
   * Steps in a row that have this share a new thread, and must be in its order: 0 is the thread's body, and 1 to 4 are
   * the rounds of its thread-specific destructors.
   */
  readonly threadStage?: number;
}

export interface Drilled {
  readonly outcome: (typeof DRILL_OUTCOMES)[number];
  readonly elapsedNs: number;
}

export function stepRow(step: Step): ProbeRow {
  const { action, size = 0, slot, count = 1, stride = 1, threadStage = -1 } = step;
  const what = ACTIONS.indexOf(action) | ((threadStage + 1) << 8) | (encodeForm(step) << 16);
  return ['step', what + stride * 2 ** 32, slot + count * 2 ** 32, size];
}

function describeStep(step: Step): string {
  const { action, size = 0, slot, count = 1, alignment } = step;
  const block = count === 1 ? `p${slot}` : 'p';
  const call = {
    malloc: `${block} = malloc(${size})`,
    calloc: `${block} = calloc(1, ${size})`,
    aligned: `${block} = memalign(${alignment}, ${size})`,
    new: `${block} = ${describeNew(step, size)}`,
    realloc: `${block} = realloc(${block}, ${size})`,
    grow: `${block} = realloc(${block}, ${size} more)`,
    free: `free(${block})`,
    free_sized: `free_sized(${block}, its size)`,
    delete: describeDelete(step, block, 'its size'),
  }[action];
  return count === 1 ? call : `${count} × ${call.replace(/^p = /, '')}`;
}

function describeStage(stage: number | undefined): string {
  if (stage === undefined) return 'back on the first thread';
  return stage === 0 ? 'on a new thread' : `in round ${stage} of a thread's key destructors`;
}

/** `{ p0 = malloc(8); on a new thread: free(p0) }` */
export function describeDrill(steps: readonly Step[]): string {
  const texts = steps.map((step, i) =>
    step.threadStage === steps[i - 1]?.threadStage
      ? describeStep(step)
      : `${describeStage(step.threadStage)}: ${describeStep(step)}`,
  );
  return `{ ${texts.join('; ')} }`;
}
