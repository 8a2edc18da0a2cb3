/** When the heap is full, or the operating system says no. */
import { constants } from 'node:os';
import type { SystemCall } from '../../src/runner/probes/heap.ts';
import { formatBytes, GiB, KiB, MiB } from '../../src/support/units.ts';
import { Blocks, type Live } from './support/blocks.ts';
import { calloc, malloc, mallocs, realloc } from './support/calls.ts';
import { check, type Scene, survives } from './support/define.ts';
import { doublings, TIER_SIZES } from './support/sizes.ts';

const HEADROOM_BYTES = 4 * MiB;
const BATCH = 64;

/** Allocates until NULL comes back, and says whether it did within `batches`. */
async function exhaust({ blocks }: Scene, size: number, batches: number): Promise<boolean> {
  for (let batch = 0; batch < batches; batch++) {
    if ((await blocks.take(mallocs(BATCH << batch, size))).length < BATCH << batch) return true;
  }
  return false;
}

/** At the limit, every entry point must fail cleanly or succeed properly. */
async function askForMore({ heap, blocks }: Scene, block: Live | undefined, size: number): Promise<void> {
  if (heap.has('calloc')) await blocks.take([calloc(1, size)]);
  if (heap.has('realloc') && block) await blocks.resize(block, realloc(4 * size));
  await blocks.take(mallocs(2, size));
}

const exhaustion = (tier: string, size: number) =>
  check({
    id: `exhaustion-${tier}`,
    clauses: ['c-library', 'out-of-memory'],
    summary: `Under an address-space limit, blocks of ${formatBytes(size)} run out cleanly, and can be had again once freed`,
    needs: ['raw-pointers'],
    asksForMuch: true,
    async run(scene) {
      const { heap, blocks, skip, warn } = scene;
      const [first] = await blocks.take([malloc(size)]);
      if (!first) return;
      await heap.limitAddressSpace(HEADROOM_BYTES);
      // Larger blocks use up the room for far fewer calls and touched pages.
      for (const ballast of [MiB, 40_000, 3000].filter((larger) => larger > size))
        await exhaust(scene, ballast, 2);
      if (!(await exhaust(scene, size, size < KiB ? 6 : 3)))
        skip('it had reserved more address space than the case can use up');
      await askForMore(scene, first, size);
      await blocks.release();
      await heap.limitAddressSpace();
      const recovered = await blocks.take([malloc(size)]);
      blocks.refusals.length = 0;
      if (recovered.length === 0)
        warn(`malloc(${size}) still returned NULL after every block was freed and the limit lifted`);
    },
  });

const fullHeap = check({
  id: 'full-heap',
  summary: 'A heap of a fixed size gives NULL when it is full, and its blocks again once they are freed',
  clauses: ['reuse', 'out-of-memory'],
  async run({ heap, blocks, skip, warn }) {
    const heapBytes = heap.traits.contract?.heapBytes ?? skip('its heap has no fixed size');
    const sizes = doublings(16, Math.min(heapBytes / 16, GiB / 4)).reverse();
    const fill = async (): Promise<number> => {
      let bytes = 0;
      for (const size of sizes)
        for (const block of await blocks.take(mallocs(20, size), heap, { overfills: true }))
          bytes += block.size;
      await blocks.release();
      return bytes;
    };
    const [first, second] = [await fill(), await fill()];
    if (second < first / 2)
      warn(`a full heap held ${formatBytes(first)}, but only ${formatBytes(second)} once that was freed`);
  },
});

async function firstCallsAtTheLimit({ heap, blocks }: Scene): Promise<void> {
  const [first, second] = [heap.onThread(1), heap.onThread(2)];
  const handed = await blocks.take(mallocs(2, 100));
  await Promise.all([first.spareMemory(), second.spareMemory()]);
  await heap.limitAddressSpace(0);
  await blocks.take(TIER_SIZES.map(malloc), first);
  await blocks.release(handed, (addresses) => second.freeMany(addresses));
  await heap.limitAddressSpace();
  await blocks.take(TIER_SIZES.map(malloc), first);
  blocks.refusals.length = 0;
}

/** With no room at all the dynamic linker may itself end a thread's first call, so no program can count on this. */
const newThread = check({
  id: 'exhaustion-new-thread',
  summary:
    "A thread's first calls, made when nothing more can be mapped, succeed or fail cleanly (a crash is a warning)",
  clauses: ['c-library'],
  needs: ['threads', 'raw-pointers'],
  async run(scene) {
    await survives('exhaustion-new-thread', 'with no address space left', () => firstCallsAtTheLimit(scene));
  },
});

/** Dirties memory, frees enough for it to be given back, and takes it again. */
async function recycle({ heap, fail }: Scene): Promise<void> {
  const blocks = new Blocks(heap, fail);
  for (const size of [3000, 40_000, 300_000, 5_000_000, 40_000_000]) {
    const count = size < MiB ? 12 : 2;
    await blocks.cycle(mallocs(count, size));
    const [block] = await blocks.take(Array(count).fill(heap.has('calloc') ? calloc(1, size) : malloc(size)));
    if (block && heap.has('realloc') && size < 8 * MiB)
      await blocks.resize(await blocks.resize(block, realloc(2 * size)), realloc(size / 2));
    await blocks.release();
  }
}

const refused = (call: SystemCall, errno: keyof typeof constants.errno, when: string) =>
  check({
    id: `refused-${call}`,
    summary: `Blocks stay whole, and calloc zeroes, when ${call} fails with ${errno}, as ${when} (a crash is a warning)`,
    clauses: ['c-library'],
    needs: ['raw-pointers'],
    asksForMuch: true,
    async run(scene) {
      const { heap } = scene;
      const occasion = `with ${call} failing`;
      // What goes wrong with nothing refused is not the refusal's doing.
      await scene.onFreshHeap((other) => recycle({ ...scene, heap: other }));
      await heap.freeMany((await heap.mallocMany([24])).filter(Boolean));
      await heap.refuse(call, constants.errno[errno]);
      await survives(`refused-${call}`, occasion, () =>
        recycle({ ...scene, fail: (message, ...rest) => scene.fail(`${occasion}, ${message}`, ...rest) }),
      );
    },
  });

export const refusalCases = [
  fullHeap,
  exhaustion('small', 256),
  exhaustion('medium', 20 * KiB),
  exhaustion('large', MiB),
  exhaustion('huge', 20 * MiB),
  newThread,
  refused('madvise', 'EINVAL', 'under mlockall'),
  refused('munmap', 'ENOMEM', 'at the limit on mappings'),
  refused('mremap', 'ENOMEM', 'at the limit on mappings'),
  refused('mprotect', 'ENOMEM', 'under strict overcommit'),
];
