import { constants } from 'node:os';
import type { Address, Heap } from '../../src/runner/probes/heap.ts';
import { alignmentOf, alignmentOwed, C_ALIGNMENT } from '../../src/runner/traits.ts';
import type { FunctionName } from '../../src/schema/functions.ts';
import { systemPageBytes } from '../../src/support/page-size.ts';
import { KiB, MiB } from '../../src/support/units.ts';
import { churn, freeAll, times } from '../patterns.ts';
import {
  aligned,
  alignedFunctions,
  type Call,
  calloc,
  canMake,
  describe,
  malloc,
  realloc,
} from './support/calls.ts';
import { asWarning, check, sweep } from './support/define.ts';
import { doublings, PAGE, range } from './support/sizes.ts';

const INVALID_ALIGNMENTS = [0, 3, 12, 24, 48, 1000, PAGE + 8];

const largestAlignment = ({ traits }: Heap): number =>
  Math.min(traits.features.maxAlignment || 2 * MiB, 64 * MiB);

/** The worst of many, so that advice to accept less alignment is given only where it would help. */
async function leastAligned(heap: Heap): Promise<{ size: number; address: Address }> {
  const sizes = range(C_ALIGNMENT, 3 * C_ALIGNMENT);
  const addresses = await heap.mallocMany(sizes);
  const granted = addresses.flatMap((address, i) => (address ? { size: sizes[i] ?? 0, address } : []));
  await heap.freeMany(addresses.filter(Boolean));
  return (
    granted.sort((a, b) => alignmentOf(a.address) - alignmentOf(b.address))[0] ?? { size: 0, address: 0n }
  );
}

const defaultAlignment = check({
  id: 'default-alignment',
  summary: 'malloc, calloc and realloc align a block for any type that fits in it, and to min_alignment',
  async run({ heap, blocks, fail, warn }) {
    const { size, address } = await leastAligned(heap);
    const [alignment, owed] = [alignmentOf(address), alignmentOwed(heap.traits, size)];
    const found = `malloc(${size}) returned ${heap.terms.address(address)}, which is`;
    if (address && alignment < owed)
      fail(`${found} not aligned to ${owed} bytes`, 'misaligned', { alignment, call: 'malloc' });
    if (address && alignment < C_ALIGNMENT && heap.traits.isAlignmentExcused)
      warn(
        `C needs ${C_ALIGNMENT}-byte alignment, though its contract does not: ${found} aligned to ${alignment}`,
        'misaligned',
      );
    for (const first of range(1, 128, 8)) {
      const calls = range(first, first + 7).flatMap((size) => [malloc(size), calloc(1, size), realloc(size)]);
      await blocks.cycle(calls.filter((call) => canMake(heap, call)));
    }
  },
});

const everyAlignment = (name: FunctionName) =>
  check({
    id: `${name.replace('_', '-')}-every-alignment`,
    summary: `${name} at each power of two to 2 MiB, or to max_alignment, with sizes on both sides of it`,
    needs: [name],
    asksForMuch: true,
    async run({ heap, blocks }) {
      for (const alignment of doublings(8, largestAlignment(heap))) {
        const sizes = [1, alignment - 1, alignment, alignment + 1, 3 * alignment, 5000, 300_000];
        const step = name === 'aligned_alloc' ? alignment : 1;
        const calls = sizes.map((size) => aligned(name, alignment, Math.ceil(size / step) * step));
        // The small blocks between them keep an aligned address from turning up by luck.
        await blocks.cycle([...calls, ...calls].flatMap((call) => [call, malloc(40)]));
      }
    },
  });

const anySize = check({
  id: 'aligned-alloc-any-size',
  summary:
    'aligned_alloc gives all of a size that is no multiple of the alignment, as C17 allows, or refuses it',
  needs: ['aligned_alloc'],
  asksForMuch: true,
  async run({ heap, blocks }) {
    for (const alignment of doublings(8, Math.min(largestAlignment(heap), 64 * KiB))) {
      const sizes = [
        1,
        alignment / 2 + 1,
        alignment + 1,
        2 * alignment - 1,
        3 * alignment + 40,
        5001,
        140_001,
      ];
      const calls = sizes.map((size) => aligned('aligned_alloc', alignment, size));
      await blocks.cycle(calls.flatMap((call) => [call, call, malloc(40)]));
    }
    // C11 asked for a multiple, and some allocators still do.
    blocks.refusals.length = 0;
  },
});

const smallAlignments = check({
  id: 'aligned-under-a-pointer',
  summary: 'memalign and aligned_alloc at alignments of 1, 2 and 4 (a refusal is a warning)',
  needs: ['aligned'],
  async run({ heap, blocks, warn }) {
    for (const name of alignedFunctions(heap).filter((one) => one !== 'posix_memalign'))
      for (const alignment of [1, 2, 4])
        await blocks.cycle(
          [1, 2, 3, 25, 1000, 40_000].flatMap((count) =>
            times(2, () => aligned(name, alignment, count * alignment)),
          ),
        );
    const [refusal] = blocks.refusals.splice(0);
    if (refusal)
      warn(`${describe(refusal.call)} returned NULL, though char, short and int have such alignments`);
  },
});

const pageAligned = check({
  id: 'valloc',
  summary: 'valloc aligns to a page, and pvalloc also rounds the size up to one',
  needs: ['valloc'],
  async run({ heap, blocks }) {
    const page = systemPageBytes();
    const calls = [1, page - 1, page, page + 1, 5 * page + 1, 300_001].flatMap((size): Call[] => [
      { name: 'valloc', args: [size], size, alignment: page },
      { name: 'pvalloc', args: [size], size: page * Math.ceil(size / page), alignment: page },
      malloc(40),
    ]);
    await blocks.cycle([...calls, ...calls].filter((call) => canMake(heap, call)));
  },
});

const beyondMaximum = check({
  id: 'alignment-beyond-maximum',
  summary: 'An alignment above the largest on offer is refused or honoured, never ignored',
  needs: ['aligned'],
  asksForMuch: true,
  async run({ heap, blocks }) {
    for (const name of alignedFunctions(heap)) {
      const alignment = 2 * largestAlignment(heap);
      await blocks.cycle(
        times(3, () => aligned(name, alignment, name === 'aligned_alloc' ? alignment : 100)),
      );
    }
    blocks.refusals.length = 0;
  },
});

const posixMemalignInvalid = check({
  id: 'posix-memalign-invalid',
  summary: 'posix_memalign returns EINVAL unless the alignment is a power of two and at least a pointer',
  needs: ['posix_memalign'],
  async run({ heap, fail }) {
    for (const alignment of [...INVALID_ALIGNMENTS, 1, 2, 4]) {
      const { error } = await heap.posixMemalign(alignment, 64);
      if (error !== constants.errno.EINVAL)
        fail(`posix_memalign(${alignment}, 64) returned ${error}, not EINVAL`);
    }
  },
});

const alignedAllocInvalid = check({
  id: 'aligned-alloc-invalid',
  summary:
    'aligned_alloc refuses an alignment that is no power of two (a warning if not, as in glibc before 2.38)',
  needs: ['aligned_alloc'],
  run: ({ heap, warn }) =>
    asWarning('aligned-alloc-invalid', 'C17 asks for NULL', async () => {
      for (const alignment of INVALID_ALIGNMENTS.filter(Boolean)) {
        const block = await heap.alignedAlloc(alignment, 4 * alignment);
        if (block)
          return warn(
            `aligned_alloc(${alignment}, ${4 * alignment}) returned ${heap.terms.address(block)}, not NULL`,
          );
      }
    }),
});

const alignedChurn = sweep({
  id: 'aligned-churn',
  summary: 'Aligned and ordinary blocks come and go side by side, reusing each other and their padding',
  build(main, { random, scale }) {
    for (const alignment of doublings(16, 16 * KiB)) {
      const size = (): number => random.logUniform(1, 8 * KiB);
      churn(main, random, { ops: 800 * scale, live: 32 }, () =>
        random.chance(0.6) ? main.aligned(alignment, size()) : main.malloc(size()),
      );
    }
  },
});

const reallocAligned = sweep({
  id: 'realloc-aligned',
  summary: 'realloc keeps the contents of an aligned block, growing or shrinking',
  build(main) {
    for (const alignment of doublings(16, 64 * KiB)) {
      for (const size of [37, 3001, 140_001]) {
        const targets = [Math.ceil(size / 3), size + 1, size + alignment, 2 * size];
        freeAll(
          main,
          targets.map((target) => main.realloc(main.aligned(alignment, size), target)),
        );
      }
    }
  },
});

export const alignmentCases = [
  defaultAlignment,
  ...(['memalign', 'posix_memalign', 'aligned_alloc'] as const).map(everyAlignment),
  anySize,
  smallAlignments,
  pageAligned,
  beyondMaximum,
  posixMemalignInvalid,
  alignedAllocInvalid,
  alignedChurn,
  reallocAligned,
];
