/** The features that a table declares. A claim doesn't say which sizes it covers, so most need hold for only one. */
import { RunnerDied } from '../../src/runner/failures/failure.ts';
import type { Address, Heap } from '../../src/runner/probes/heap.ts';
import type { Mapping } from '../../src/runner/process/proc.ts';
import { systemPageBytes } from '../../src/support/page-size.ts';
import { MiB } from '../../src/support/units.ts';
import { describeBlock, describeByte, type Live } from './support/blocks.ts';
import { malloc, mallocs } from './support/calls.ts';
import { check, type Scene } from './support/define.ts';
import { doublings, TIER_SIZES } from './support/sizes.ts';

const FEATURES = {
  zero_on_free: 'zeroOnFree',
  quarantine: 'quarantine',
  canaries: 'canaries',
  guard_pages: 'guardPages',
  per_thread_cache: 'perThreadCache',
  huge_page_support: 'hugePageSupport',
} as const;

const claim = (feature: keyof typeof FEATURES, summary: string, run: (scene: Scene) => Promise<void>) =>
  check({
    id: `claim-${feature.replaceAll('_', '-')}`,
    summary: `If it claims ${feature}: ${summary}`,
    needs: ['raw-pointers'],
    async run(scene) {
      if (!scene.heap.traits.features[FEATURES[feature]]) scene.skip({ kind: 'unclaimed', feature });
      await run(scene);
    },
  });

const mappingAt = (heap: Heap, address: Address): Mapping | undefined =>
  heap.mappings().find(({ start, end }) => start <= address && address < end);

/** A freed block may hold free-list links at its start, and a tag at its end. */
const [LINK_BYTES, TAG_BYTES] = [32, 16];

const zeroOnFree = claim(
  'zero_on_free',
  'a freed block is zero, or no longer readable',
  async ({ heap, blocks, fail }) => {
    for (const size of TIER_SIZES.filter((tier) => tier > LINK_BYTES + TAG_BYTES)) {
      const [, block] = await blocks.take(mallocs(3, size));
      if (!block) break;
      await blocks.release([block]);
      for (const offset of [LINK_BYTES, size - TAG_BYTES - 64]) {
        const start = block.address + BigInt(offset);
        const isReadable = [start, start + 63n].every((byte) =>
          mappingAt(heap, byte)?.permissions.startsWith('r'),
        );
        const left = isReadable && (await heap.findUnfilled(start, 64, 0));
        if (left)
          fail(
            `it claims zero_on_free, but after ${describeBlock(block)} was freed, ${describeByte({ ...left, offset: offset + left.offset })}`,
          );
      }
    }
  },
);

const quarantine = claim(
  'quarantine',
  'a freed block is not the next one handed out',
  async ({ blocks, fail }) => {
    let reused: Live | undefined;
    for (const size of TIER_SIZES.slice(0, 4)) {
      const [freed] = await blocks.cycle([malloc(size)]);
      const [next] = await blocks.take([malloc(size)]);
      if (!freed || next?.address !== freed.address) return;
      reused ??= freed;
    }
    if (reused)
      fail(
        `it claims quarantine, but ${describeBlock(reused)} was handed out again at once, as at every size tried`,
      );
  },
);

/** What comes of overwriting the bytes just past or just before a block, and freeing it. */
async function smash(
  heap: Heap,
  size: number,
  side: 'past' | 'before',
): Promise<'noticed' | 'reused' | 'unclear'> {
  const [, block] = await heap.mallocMany([size, size, size]);
  if (!block) return 'unclear';
  const slack = heap.has('usable_size') ? (await heap.usableSize(block)) - size : 16;
  const printed = await heap.output();
  try {
    await (side === 'past'
      ? heap.fill(block + BigInt(size), slack + 8, 0x41)
      : heap.fill(block - 8n, 8, 0x41));
    await heap.free(block);
    if ((await heap.output()) !== printed) return 'noticed';
    return (await heap.malloc(size)) === block ? 'reused' : 'unclear';
  } catch (error) {
    if (!(error instanceof RunnerDied)) throw error;
    return ['SIGABRT', 'exit', 'SIGILL', 'SIGTRAP'].includes(error.failure.rule) ? 'noticed' : 'unclear';
  }
}

const canaries = claim(
  'canaries',
  'free notices a write just outside a block',
  async ({ onFreshHeap, fail, warn }) => {
    let reusedSize: number | undefined;
    for (const size of TIER_SIZES) {
      for (const side of ['past', 'before'] as const) {
        const outcome = await onFreshHeap((heap) => smash(heap, size, side));
        if (outcome === 'noticed') return;
        if (outcome === 'reused') reusedSize ??= size;
      }
    }
    const unnoticed =
      'it claims canaries, but neither stopped nor printed when a block was overrun and freed';
    if (reusedSize) fail(`${unnoticed}, and malloc(${reusedSize}) handed that block out again`);
    warn(unnoticed);
  },
);

/** A guard may stand beside the block, or at the edge of the region that holds it. */
async function isGuarded(heap: Heap, { address, extent }: Live, side: 'before' | 'after'): Promise<boolean> {
  const region = mappingAt(heap, address);
  const beyond = region && mappingAt(heap, side === 'after' ? region.end : region.start - 1n);
  if (beyond?.permissions.startsWith('---')) return true;
  const page = systemPageBytes();
  const nextPage = side === 'after' ? address + BigInt(extent + page - 1) : address - BigInt(page);
  return heap
    .fork((child) => child.read(nextPage, 1))
    .then(
      () => false,
      (error: unknown) => (error instanceof RunnerDied ? true : Promise.reject(error)),
    );
}

async function findUnguarded(
  heap: Heap,
  blocks: readonly Live[],
  side: 'before' | 'after',
): Promise<Live | undefined> {
  for (const block of blocks) if (!(await isGuarded(heap, block, side))) return block;
  return undefined;
}

const guardPages = claim(
  'guard_pages',
  'blocks of some size have a guard where it says',
  async ({ heap, blocks, fail }) => {
    const { guardLocation } = heap.traits.features;
    const rows: Live[][] = [];
    for (const size of TIER_SIZES) rows.push(await blocks.take(mallocs(6, size)));
    const unguardedSides: string[] = [];
    const sides = (['before', 'after'] as const).filter(
      (side) => guardLocation !== (side === 'after' ? 'before' : 'after'),
    );
    for (const side of sides) {
      const unguarded: (Live | undefined)[] = [];
      for (const row of rows.filter(({ length }) => length > 0))
        unguarded.push(await findUnguarded(heap, row, side));
      const last = unguarded.at(-1);
      if (last && unguarded.every(Boolean)) unguardedSides.push(`${side} ${describeBlock(last)}`);
    }
    // With no location given, either side will do.
    if (unguardedSides.length > (guardLocation === 'none' ? 1 : 0))
      fail(`it claims guard_pages, but there is none ${unguardedSides[0]}, nor at any other size tried`);
  },
);

/** Whether blocks that one thread frees go straight to another, each time. */
async function passesOn(heap: Heap, size: number): Promise<boolean> {
  const [first, second] = [heap.onThread(1), heap.onThread(2)];
  for (let round = 0; round < 4; round++) {
    const freed = await first.malloc(size);
    if (!freed) return false;
    await first.free(freed);
    if ((await second.malloc(size)) !== freed) return false;
  }
  return true;
}

const perThreadCache = claim(
  'per_thread_cache',
  "a small block that one thread frees is not the next thread's at once",
  async ({ heap, fail, skip }) => {
    if (!heap.traits.features.threadSafe) skip({ kind: 'needs', need: 'threads' });
    for (const size of [16, ...TIER_SIZES.slice(0, 3)]) if (!(await passesOn(heap, size))) return;
    fail(
      'it claims per_thread_cache, but each block that one thread freed was the next that another thread got, at every size tried',
    );
  },
);

async function asksForHugePages(heap: Heap): Promise<boolean> {
  await heap.trapHugePages();
  try {
    if (heap.has('init') && heap.has('teardown')) await heap.teardown().then(() => heap.init());
    await heap.mallocMany([
      ...TIER_SIZES,
      ...doublings(2 * MiB, 64 * MiB),
      ...Array<number>(128).fill(40_000),
    ]);
    return heap.hasHugePages();
  } catch (error) {
    if (error instanceof RunnerDied && error.failure.rule === 'SIGSYS') return true;
    throw error;
  }
}

const hugePages = claim(
  'huge_page_support',
  'it asks the kernel for huge pages (a warning if not, as that may take a setting)',
  async ({ onFreshHeap, warn }) => {
    if (!(await onFreshHeap(asksForHugePages)))
      warn(
        'it claims huge_page_support, but used neither MAP_HUGETLB nor MADV_HUGEPAGE for blocks of up to 64 MiB',
      );
  },
);

export const claimCases = [zeroOnFree, quarantine, canaries, guardPages, perThreadCache, hugePages];
