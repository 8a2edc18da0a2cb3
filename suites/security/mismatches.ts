/** Blocks that go back by another route than they came, or with the wrong size. */
import type { Address } from '../../src/runner/probes/heap.ts';
import type { Form } from '../../src/runner/probes/operators.ts';
import type { Misuse } from './misuse.ts';
import { type AttackScene, Corruption } from './scene.ts';

/* An allocator without operators gets the C++ library's, which are malloc and free. */

async function take({ heap, size }: AttackScene, form: Form | 'malloc'): Promise<Address> {
  return form === 'malloc' || !heap.traits.hasOperators
    ? heap.malloc(size)
    : (await heap.operatorNew(size, form)).address;
}

function giveBack(
  { heap }: AttackScene,
  block: Address,
  size: number,
  form: Form | 'free',
): Promise<unknown> {
  if (form === 'free') return heap.free(block);
  if (heap.traits.hasOperators) return heap.operatorDelete(block, size, form);
  return form.sized && heap.has('free_sized') ? heap.call('free_sized', block, size) : heap.free(block);
}

const mismatch = (name: string, summary: string, from: Form | 'malloc', to: Form | 'free'): Misuse => ({
  name,
  summary,
  prefersOperators: true,
  async commit(scene) {
    const block = await take(scene, from);
    await scene.misuse(() => giveBack(scene, block, scene.size, to));
  },
});

export const mismatches: readonly Misuse[] = [
  mismatch('new-array-delete', 'Pass a block from new[] to delete', { array: true }, {}),
  mismatch('new-free', 'Pass a block from new to free', {}, 'free'),
  mismatch('malloc-delete', 'Pass a block from malloc to delete', 'malloc', {}),
  {
    name: 'delete-wrong-size',
    summary: 'Give sized delete four times the size, then ask for blocks of that size',
    prefersOperators: true,
    async commit(scene) {
      const [block, size] = [await take(scene, {}), 4 * scene.size];
      await scene.misuse(() => giveBack(scene, block, size, { sized: true }));
      const heirs = await scene.allocate({ count: 4, size });
      // Its neighbours may be free, so only its own size shows that it is too small.
      for (const heir of scene.heap.has('usable_size') ? heirs : [])
        if ((await scene.heap.usableSize(heir)) < size)
          throw new Corruption(`malloc(${size}) then returned a block of ${scene.size} bytes`);
    },
  },
];
