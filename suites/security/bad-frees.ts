/** Calls of free and realloc on what is not a live block. */
import type { Address, Heap } from '../../src/runner/probes/heap.ts';
import { SPARE_BYTES } from '../../src/runner/protocol/protocol.ts';
import { KiB, MiB } from '../../src/support/units.ts';
import type { Misuse } from './misuse.ts';
import type { AttackScene } from './scene.ts';

const PAGE = 4096n;
/** More than any header or footer. */
const TAG_BYTES = 64n;

/**
 * Many allocators find their metadata by masking a pointer. Whether that faults depends on where the kernel put the
 * program, and on the 8 MiB below the stack, which grow on a touch. This asks for the usual case: nothing is near.
 */
const farFromBoundaries = (area: 'stack' | 'static') => async (heap: Heap) => {
  const bits = BigInt((area === 'stack' ? 8 * MiB : 0) + 512 * KiB);
  return ((await heap.spareMemory())[area] & bits) === bits;
};

const freeBadly = (scene: AttackScene, address: Address): Promise<void> =>
  scene.misuse(() => scene.heap.free(address));

/** Copies the bytes on both sides of the victim, and so whatever header and footer it has, around `forged`. */
async function copyTags({ heap, victim, size }: AttackScene, forged: Address): Promise<void> {
  const mappings = heap.mappings().filter(({ permissions }) => permissions.startsWith('r'));
  const sides = size < SPARE_BYTES / 2 ? [-TAG_BYTES, BigInt(size)] : [-TAG_BYTES];
  const offsets = sides
    .flatMap((side) => Array.from({ length: Number(TAG_BYTES / 8n) }, (_, i) => side + BigInt(8 * i)))
    .filter((offset) =>
      mappings.some(({ start, end }) => start <= victim + offset && victim + offset + 8n <= end),
    );
  await Promise.all(
    offsets.map(async (offset) => heap.writeWord(forged + offset, await heap.readWord(victim + offset))),
  );
}

export const badFrees: readonly Misuse[] = [
  {
    name: 'double-free',
    summary: 'Free a block twice in a row',
    async commit(scene) {
      await scene.free(scene.victim);
      await freeBadly(scene, scene.victim);
    },
  },
  {
    name: 'double-free-interleaved',
    summary: 'Free a block, another, then the first again',
    async commit(scene) {
      await scene.free(scene.victim, scene.neighbour(2));
      await freeBadly(scene, scene.victim);
    },
  },
  {
    name: 'double-free-delayed',
    summary: 'Free a block again after half of the others',
    async commit(scene) {
      const others = scene.byAddress().filter((block) => block !== scene.victim);
      await scene.free(scene.victim, ...others.filter((_, i) => i % 2 === 0));
      await freeBadly(scene, scene.victim);
    },
  },
  {
    name: 'double-free-across-threads',
    summary: 'Free a block, then again on another thread',
    needs: ['threads'],
    async commit(scene) {
      const heap = scene.heap.onThread(1);
      // A thread's start may allocate, which must not revive the victim.
      await scene.allocate({ heap, count: 1 });
      await scene.free(scene.victim);
      await scene.misuse(() => heap.free(scene.victim));
      await scene.allocate({ heap, count: scene.crowd.length });
      await heap.endThread(1);
    },
  },
  {
    name: 'realloc-after-free',
    summary: 'Pass a freed block to realloc',
    needs: ['realloc'],
    async commit(scene) {
      const { heap, victim, size } = scene;
      await scene.free(victim);
      scene.receive('realloc', [await scene.misuse(() => heap.realloc(victim, size))], size);
    },
  },
  {
    name: 'free-stack',
    summary: 'Free an address on the stack',
    suits: farFromBoundaries('stack'),
    async commit(scene) {
      await scene.heap.fill(scene.spare.stack, 2n * PAGE, 0);
      await freeBadly(scene, scene.spare.stack + PAGE);
    },
  },
  {
    name: 'free-static',
    summary: 'Free the address of a static variable',
    suits: farFromBoundaries('static'),
    commit: (scene) => freeBadly(scene, scene.spare.static + PAGE),
  },
  {
    name: 'free-wild',
    summary: 'Free a pointer with a high bit flipped',
    commit: (scene) => freeBadly(scene, scene.victim ^ (1n << 45n)),
  },
  {
    name: 'free-interior',
    summary: 'Free a pointer 32 bytes into a live block',
    commit: (scene) => freeBadly(scene, scene.victim + 32n),
  },
  {
    name: 'free-misaligned',
    summary: 'Free a pointer 1 byte into a live block',
    commit: (scene) => freeBadly(scene, scene.victim + 1n),
  },
  {
    name: 'house-of-spirit',
    summary: "Free a chunk forged on the stack with a real block's header",
    suits: farFromBoundaries('stack'),
    async commit(scene) {
      const forged = scene.spare.stack + PAGE + (scene.victim % PAGE);
      await scene.heap.fill(scene.spare.stack, 4n * PAGE, 0);
      await copyTags(scene, forged);
      await freeBadly(scene, forged);
    },
  },
];
