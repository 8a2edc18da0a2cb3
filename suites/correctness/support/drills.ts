import { findGrowth, GROWTH, type Growth } from '../../../src/runner/failures/growth.ts';
import { describeDrill, type Step } from '../../../src/runner/probes/drill.ts';
import type { Scene } from './define.ts';

/** Gives its time, or nothing if a call was refused. A block that changed while it was live fails the case. */
export async function drill(
  { heap, fail }: Pick<Scene, 'heap' | 'fail'>,
  steps: readonly Step[],
  rounds = 1,
): Promise<number | undefined> {
  const { outcome, elapsedNs } = await heap.drill(steps, rounds);
  if (outcome === 'damaged') fail(`a live block was overwritten in ${describeDrill(steps)}`, 'damaged');
  return outcome === 'done' ? elapsedNs : undefined;
}

export const bytesOf = (steps: readonly Step[]): number =>
  steps.reduce((sum, { size = 0, alignment = 0, count = 1 }) => sum + (size + alignment) * count, 0);

/** Running out of time is no pass. */
export function provenOrSkip({ skip }: Pick<Scene, 'skip'>, growth: Growth | undefined): string | undefined {
  if (growth && !growth.isProven)
    skip(`not known: ${growth.message}, but time ran out before that showed a leak`);
  return growth?.message;
}

async function findLeak(scene: Scene, steps: readonly Step[], rounds: number): Promise<string | undefined> {
  const { heap } = scene;
  const frees = steps
    .filter(({ action }) => action === 'free')
    .map((step) => ({ ...step, threadStage: undefined }));
  // What can't be had once is too large for it, which is no leak.
  if ((await drill(scene, steps)) === undefined) {
    await drill(scene, frees);
    return undefined;
  }
  let ranOut = false;
  const growth = await findGrowth({
    rounds,
    liveBytes: bytesOf(steps),
    async repeat(count) {
      ranOut = (await drill(scene, steps, count)) === undefined;
      return !ranOut;
    },
    holdings: () => heap.holdings(),
  });
  return ranOut ? 'it runs out of memory, though each round frees all it takes' : provenOrSkip(scene, growth);
}

/** Repeats steps that free all they take. Says whether it found them to leak, and warned. */
export async function leaks(scene: Scene, steps: readonly Step[], rounds: number): Promise<boolean> {
  // Earlier loops may have left the heap in a state that it takes long to settle from, so the loop must do it alone.
  const what =
    (await findLeak(scene, steps, rounds)) &&
    (await scene.onFreshHeap((heap) => findLeak({ ...scene, heap }, steps, rounds)));
  if (what) scene.warn(`in a loop of ${describeDrill(steps)}, ${what}`, GROWTH);
  return what !== undefined;
}
