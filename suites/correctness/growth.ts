/** Steady churn must stop growing. C promises no reuse, so growth is a warning. */

import { findGrowth, GROWTH, USUAL_PATIENCE } from '../../src/runner/failures/growth.ts';
import type { Address, Heap } from '../../src/runner/probes/heap.ts';
import type { Need } from '../../src/schema/reasons.ts';
import { formatBytes, KiB, MiB } from '../../src/support/units.ts';
import { roomIn } from '../../src/tape/fit.ts';
import { aligned, alignedFunctions, make } from './support/calls.ts';
import { check, type Scene } from './support/define.ts';
import { provenOrSkip } from './support/drills.ts';
import { doublings, PAGE, range } from './support/sizes.ts';

/** Allocates a block of each size, writes to it and frees it. Gives their addresses. */
type Cycle = (heap: Heap, sizes: readonly number[]) => Promise<Address[]>;

const SURVEY_ROUNDS = 24;
const BATCH = { usual: 16, small: 256 };
const FIRST_SPELL_BYTES = 64 * KiB;

async function touchAndFree(heap: Heap, addresses: Address[]): Promise<Address[]> {
  const granted = addresses.filter(Boolean);
  await Promise.all([...granted.map((address) => heap.fill(address, 1, 1)), heap.freeMany(granted)]);
  return addresses;
}

/** Of the sizes that keep getting new addresses: the least, the greatest small one, and the greatest. It costs far less than measuring each size. */
async function findSuspects(heap: Heap, cycle: Cycle, sizes: readonly number[]): Promise<number[]> {
  const seen = new Set<Address>();
  const suspects = new Set(sizes);
  for (let round = 0; round < SURVEY_ROUNDS && suspects.size > 0; round++) {
    const asked = [...suspects];
    (await cycle(heap, asked)).forEach((address, i) => {
      if (!address || seen.has(address)) suspects.delete(asked[i] ?? 0);
      seen.add(address);
    });
  }
  const left = [...suspects];
  const chosen = [left[0], left.findLast((size) => size <= KiB), left.at(-1)];
  return left.filter((size) => chosen.includes(size));
}

/** Says whether it warned. */
async function leaksAt(scene: Scene, cycle: Cycle, size: number, what: string): Promise<boolean> {
  const { heap, warn } = scene;
  const fitting = roomIn(heap.traits.contract?.heapBytes) / (4 * size);
  const batch = size > MiB ? 1 : size > KiB || fitting < BATCH.small ? BATCH.usual : BATCH.small;
  let ranOut = false;
  const growth = await findGrowth({
    rounds: batch * Math.ceil(FIRST_SPELL_BYTES / (batch * Math.min(size, PAGE))),
    liveBytes: batch * size,
    largestBytes: size,
    // This size keeps getting new addresses, so a leak is likely enough to wait for.
    patience: { ...USUAL_PATIENCE, leastMs: 150 },
    async repeat(blocks) {
      for (let done = 0; done < blocks && !ranOut; done += batch)
        ranOut = (await cycle(heap, Array<number>(batch).fill(size))).includes(0n);
      return !ranOut;
    },
    holdings: () => heap.holdings(),
  });
  const leak = ranOut ? 'ran out of memory, though each block was freed' : provenOrSkip(scene, growth);
  if (leak) warn(`${leak}, in steady churn of ${size} B ${what}`, GROWTH);
  return leak !== undefined;
}

const steady = (id: string, what: string, sizes: readonly number[], cycle: Cycle, needs: Need[] = []) =>
  check({
    id: `steady-${id}`,
    summary: `Churn of ${what}, ${formatBytes(sizes[0] ?? 0)} to ${formatBytes(sizes.at(-1) ?? 0)}, stops growing (a warning if not)`,
    clauses: ['reuse'],
    needs: [...needs, 'raw-pointers'],
    asksForMuch: true,
    async run(scene) {
      if (scene.heap.traits.features.quarantine)
        scene.skip('its quarantine holds freed blocks back on purpose');
      const { heapBytes = Number.POSITIVE_INFINITY } = scene.heap.traits.contract ?? {};
      const fitting = sizes.filter((size) => 4 * BATCH.usual * size <= roomIn(heapBytes));
      if (fitting.length === 0) scene.skip({ kind: 'small-heap', heapBytes });
      // The larger shows a leak sooner.
      for (const size of (await findSuspects(scene.heap, cycle, fitting)).reverse())
        if (await leaksAt(scene, cycle, size, what)) return;
    },
  });

const plain: Cycle = async (heap, sizes) => touchAndFree(heap, await heap.mallocMany(sizes));

const alignedCycle: Cycle = async (heap, sizes) => {
  const [name = 'memalign'] = alignedFunctions(heap);
  const alignment = Math.min(64, heap.traits.features.maxAlignment || 64);
  const answers = await Promise.all(sizes.map((size) => make(heap, aligned(name, alignment, size))));
  return touchAndFree(
    heap,
    answers.map(({ value }) => value),
  );
};

const moved: Cycle = async (heap, sizes) => {
  const first = await heap.mallocMany(sizes);
  const grow = async (block: Address, i: number): Promise<Address> => {
    if (!block) return block;
    await heap.fill(block, 1, 1);
    return (await heap.realloc(block, 3 * (sizes[i] ?? 0))) || block;
  };
  await touchAndFree(heap, await Promise.all(first.map(grow)));
  return first;
};

const remote: Cycle = async (heap, sizes) => touchAndFree(heap.onThread(1), await heap.mallocMany(sizes));

const shortLived: Cycle = async (heap, sizes) => {
  const addresses = await plain(heap.onThread(1), sizes);
  await heap.endThread(1);
  return addresses;
};

const SPREAD = doublings(64, 256 * KiB);

export const growthCases = [
  steady('small', 'blocks', range(16, KiB, 16), plain),
  steady('medium', 'blocks', doublings(KiB, 128 * KiB, 4), plain),
  steady('large', 'blocks', doublings(256 * KiB, 32 * MiB), plain),
  steady('aligned', 'aligned blocks', SPREAD, alignedCycle, ['aligned']),
  steady('realloc', 'blocks that realloc grows', SPREAD, moved, ['realloc']),
  steady('cross-thread', 'blocks freed by another thread', SPREAD, remote, ['threads']),
  steady('thread-exit', 'blocks of threads that exit', SPREAD, shortLived, ['threads']),
];
