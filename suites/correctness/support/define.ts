/** The two kinds of case that the suite is made of. */
import { type Probe, type ProbeContext, probe, type Workload, workload } from '../../../src/cases/case.ts';
import { AllocatorFailure, RunnerDied } from '../../../src/runner/failures/failure.ts';
import type { Heap } from '../../../src/runner/probes/heap.ts';
import { formatCount, MiB } from '../../../src/support/units.ts';
import { Blocks, describeBlock, type Refusal } from './blocks.ts';
import { describe, make } from './calls.ts';

export interface Scene extends ProbeContext {
  readonly heap: Heap;
  readonly blocks: Blocks;
}

interface Definition extends Omit<Probe, 'kind' | 'run'> {
  /** It asks for far more than it touches, so an allocator that touches all of it may pass the memory cap. */
  readonly asksForMuch?: boolean;
  run(scene: Scene): Promise<void>;
}

const REFUSALS_RETRIED = 3;

/** A workload in which every byte of every block is verified, and nothing is measured. */
export const sweep = (definition: Omit<Workload, 'kind' | 'checkOnly'>): Workload =>
  workload({ ...definition, checkOnly: true });

/** The size of a larger block that an unused heap grants just after refusing the call, if it does both. */
async function grantedInstead(heap: Heap, { call, old }: Refusal): Promise<number | undefined> {
  if ((call.alignment ?? 0) > heap.traits.features.maxAlignment) return undefined;
  const block = old && { size: old.size, address: await heap.malloc(old.size) };
  if (block?.address === 0n || (await make(heap, call, block)).value) return undefined;
  const least = call.size + 2 * (call.alignment ?? 0);
  for (const size of [least + 64, 2 * least + MiB]) if (await heap.malloc(size)) return size;
  return undefined;
}

/** C lets any request fail. It is a defect only where no want of room can explain it. */
async function judgeRefusals({ heap, blocks, onFreshHeap, fail, warn }: Scene): Promise<void> {
  const bySize = blocks.refusals.toSorted((a, b) => a.call.size - b.call.size);
  const distinct = [...new Map(bySize.map((refusal) => [describe(refusal.call, refusal.old), refusal]))];
  for (const [text, refusal] of distinct.slice(0, REFUSALS_RETRIED)) {
    const larger = await onFreshHeap((heap) => grantedInstead(heap, refusal));
    if (larger)
      fail(`${text} returned NULL on an unused heap, though malloc(${larger}) then succeeded`, 'null');
  }
  const more = bySize.length > 1 ? `, as did ${formatCount(bySize.length - 1)} more of the calls` : '';
  // A heap of a fixed size is expected to run out.
  if (distinct[0] && !heap.traits.contract?.heapBytes)
    warn(`checked only what it granted: ${distinct[0][0]} returned NULL${more}`, 'null');
}

/** The runner knows only addresses. This says which call the block at fault came from. */
function nameBlock(error: RunnerDied, blocks: Blocks): void {
  const addresses = [error.place.address, error.death.status.faultAddress];
  const block = addresses.map((address) => address && blocks.holding(address)).find(Boolean);
  if (block) error.block = describeBlock(block);
}

/** Runs what no standard requires to work, so that whatever goes wrong in it is a warning. */
export async function asWarning(rule: string, occasion: string, body: () => Promise<unknown>): Promise<void> {
  await body().catch((error: unknown) => {
    throw error instanceof AllocatorFailure && error.status !== 'slow'
      ? new AllocatorFailure('warn', `${occasion}: ${error.message}`, rule)
      : error;
  });
}

/** As `asWarning`, but only for a crash or a hang. A bad block is still a failure. */
export const survives = (rule: string, occasion: string, body: () => Promise<unknown>): Promise<unknown> =>
  body().catch((error: unknown) => {
    const rethrow = (): Promise<never> => Promise.reject(error);
    return error instanceof RunnerDied ? asWarning(rule, occasion, rethrow) : rethrow();
  });

/** A probe whose blocks are checked as they come and go. Those still live at its end are verified and freed. */
export const check = ({ run, asksForMuch, ...definition }: Definition): Probe =>
  probe({
    ...definition,
    async run(heap, context) {
      const blocks = new Blocks(heap, context.fail);
      const scene = { ...context, heap, blocks };
      try {
        await run(scene);
        await blocks.release();
        await judgeRefusals(scene);
      } catch (error) {
        if (!(error instanceof RunnerDied)) throw error;
        if (asksForMuch && error.death.ending.kind === 'memory')
          context.skip(`it makes untouched memory resident, and ${error.message}`);
        nameBlock(error, blocks);
        throw error;
      }
    },
  });
