/** Requests that no machine can grant, chosen so that careless arithmetic wraps them to ones that it can. */

import { SIZE_MAX } from '../../src/runner/probes/heap.ts';
import type { Need } from '../../src/schema/reasons.ts';
import type { Live } from './support/blocks.ts';
import {
  aligned,
  alignedFunctions,
  type Call,
  calloc,
  describe,
  make,
  malloc,
  mallocs,
  ofSize,
  realloc,
  reallocArray,
} from './support/calls.ts';
import { asWarning, check, type Scene } from './support/define.ts';
import { PAGE, range } from './support/sizes.ts';

const WRAP = SIZE_MAX + 1n;
const PTRDIFF_MAX = SIZE_MAX / 2n;

const powers = (first: number, last: number): bigint[] =>
  range(first, last).map((bits) => 2n ** BigInt(bits));
const around = (centre: bigint, reach: number): bigint[] =>
  range(-reach, reach).map((by) => centre + BigInt(by));

/** Every `step`th of the top sizes, then both sides of each rounding, of the sign bit, and of each bit that a size field may drop. */
const hostileSizes = (step: number): bigint[] => [
  ...range(1, PAGE + 256, step).map((below) => WRAP - BigInt(below)),
  ...powers(3, 62).flatMap((power) => around(WRAP - power, 1)),
  ...around(PTRDIFF_MAX, 64),
  ...[PTRDIFF_MAX - BigInt(PAGE), PTRDIFF_MAX + BigInt(PAGE)],
  ...powers(56, 62).flatMap((power) => [power, power + 64n]),
];

/** Factors whose product overflows. Those that wrap to least come first, as they cost least if granted. */
function overflowingFactors(): [bigint, bigint][] {
  const sizes = [...powers(1, 32), 3n, 5n, 7n, 12n, 24n, 1000n, 2n ** 32n + 1n];
  const pairs = sizes.flatMap((size) =>
    [(WRAP + size - 1n) / size, WRAP / size + 2n, SIZE_MAX].flatMap((count): [bigint, bigint][] => [
      [count, size],
      [size, count],
    ]),
  );
  pairs.push([SIZE_MAX, SIZE_MAX]);
  return pairs.sort(([a, b], [c, d]) => Number(((a * b) % WRAP) - ((c * d) % WRAP)));
}

/** A product that wraps is a slip of its own, apart from a size that does. */
const ruleFor = ({ args: [count, size = 1], alignment }: Call): string =>
  !alignment && BigInt(count) * BigInt(size) >= WRAP ? 'wrapped-product' : 'impossible-size';

async function expectRefused(
  { heap, blocks, fail }: Scene,
  calls: readonly Call[],
  old?: Live,
): Promise<void> {
  // A wrong answer may wreck the heap for the calls behind it, so the batches start small.
  for (let start = 0; start < calls.length; start = 2 * start + 1) {
    await Promise.all(
      calls.slice(start, 2 * start + 1).map(async (call) => {
        const { value, errno } = await make(heap, call, old);
        if (value)
          fail(`${describe(call, old)} returned ${heap.terms.address(value)}, not NULL`, ruleFor(call));
        if (call.name === 'posix_memalign' && errno === 0) fail(`${describe(call)} returned 0, not ENOMEM`);
      }),
    );
    await blocks.verify(blocks.all(), `after ${describe(calls[start] as Call, old)} was refused`);
  }
}

const hostile = (id: string, summary: string, need: Need, run: (scene: Scene) => Promise<void>) =>
  check({
    id,
    summary,
    clauses: ['huge-sizes'],
    needs: [need, 'raw-pointers'],
    async run(scene) {
      // With blocks both live and free, a wrapped size finds something to take.
      await scene.blocks.take([malloc(24), malloc(200)]);
      await scene.blocks.cycle([malloc(8), malloc(500)]);
      await run(scene);
      await scene.blocks.take([...mallocs(4, 8), malloc(500)]);
    },
  });

async function expectResizesRefused(scene: Scene, calls: readonly Call[]): Promise<void> {
  await expectRefused(scene, calls);
  for (const block of await scene.blocks.take([24, 3000, 300_000].map(malloc)))
    await expectRefused(scene, calls, block);
}

const BAND = 'the sizes below SIZE_MAX and around PTRDIFF_MAX';

export const hostileCases = [
  hostile('malloc-huge', `malloc refuses ${BAND}`, 'malloc', (scene) =>
    expectRefused(scene, hostileSizes(1).map(malloc)),
  ),
  hostile('calloc-huge', `calloc refuses ${BAND}`, 'calloc', (scene) =>
    expectRefused(
      scene,
      hostileSizes(1).map((size) => (size % 2n ? calloc(1, size) : calloc(size / 2n, 2))),
    ),
  ),
  hostile('realloc-huge', `realloc refuses ${BAND}, for a block of each tier`, 'realloc', (scene) =>
    expectResizesRefused(scene, hostileSizes(7).map(realloc)),
  ),
  hostile('aligned-huge', `Aligned allocation refuses ${BAND}`, 'aligned', async (scene) => {
    for (const name of alignedFunctions(scene.heap)) {
      for (const alignment of [16, 64, PAGE, 512 * PAGE]) {
        // aligned_alloc may refuse a size just for being no multiple of the alignment.
        const step = name === 'aligned_alloc' ? BigInt(alignment) : 1n;
        const sizes = new Set(hostileSizes(31).flatMap((size) => [size - (size % step), size]));
        await expectRefused(
          scene,
          [...sizes].map((size) => aligned(name, alignment, size)),
        );
      }
    }
  }),
  hostile(
    'valloc-huge',
    `valloc and pvalloc refuse ${BAND} (a warning if not: they are in no standard)`,
    'valloc',
    (scene) =>
      asWarning('valloc-huge', 'a size may have wrapped', async () => {
        for (const name of (['valloc', 'pvalloc'] as const).filter((one) => scene.heap.has(one)))
          await expectRefused(scene, hostileSizes(61).map(ofSize(name)));
      }),
  ),
  hostile(
    'alignment-huge',
    'Aligned allocation refuses an alignment larger than any address',
    'aligned',
    async (scene) => {
      for (const name of alignedFunctions(scene.heap))
        await expectRefused(
          scene,
          powers(57, 63).flatMap((alignment) =>
            [100n, alignment].map((size) => ({
              ...aligned(name, Number(alignment), size),
              args: [alignment, size] as const,
            })),
          ),
        );
    },
  ),
  hostile(
    'calloc-overflow',
    'calloc refuses a product that wraps to zero or to a small size',
    'calloc',
    (scene) =>
      expectRefused(
        scene,
        overflowingFactors().map((factors) => calloc(...factors)),
      ),
  ),
  hostile(
    'realloc-array-overflow',
    'realloc_array refuses a product that wraps, and keeps the block',
    'realloc_array',
    (scene) =>
      expectResizesRefused(
        scene,
        overflowingFactors().map((factors) => reallocArray(...factors)),
      ),
  ),
];
