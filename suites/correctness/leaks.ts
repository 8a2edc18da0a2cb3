/** Leaks that one size in a loop doesn't show. C promises no reuse, so each is a warning. */

import { findGrowth, GROWTH } from '../../src/runner/failures/growth.ts';
import type { Step } from '../../src/runner/probes/drill.ts';
import { SIZE_MAX } from '../../src/runner/probes/heap.ts';
import type { Need } from '../../src/schema/reasons.ts';
import { formatSize, KiB, MiB } from '../../src/support/units.ts';
import { roomIn } from '../../src/tape/fit.ts';
import { check, type Scene } from './support/define.ts';
import { bytesOf, leaks, provenOrSkip } from './support/drills.ts';
import { doublings } from './support/sizes.ts';

/** Enough rounds to lose several pages, if one block is lost in each. */
const roundsFor = (steps: readonly Step[]): number => Math.max(6, Math.ceil((256 * KiB) / bytesOf(steps)));

const loops = (
  id: string,
  summary: string,
  needs: Need[],
  loopsFor: (scene: Scene) => Step[][],
  rounds = roundsFor,
) =>
  check({
    id,
    summary: `${summary} (a warning if not)`,
    clauses: ['reuse'],
    needs: [...needs, 'raw-pointers'],
    asksForMuch: true,
    async run(scene) {
      const { features, contract } = scene.heap.traits;
      if (features.quarantine && !needs.includes('threads'))
        scene.skip('its quarantine holds freed blocks back on purpose');
      const roomBytes = roomIn(contract?.heapBytes);
      for (const steps of loopsFor(scene).filter((one) => bytesOf(one) <= roomBytes))
        if (await leaks(scene, steps, rounds(steps))) return;
    },
  });

const take = (slot: number, size: number): Step => ({ action: 'malloc', slot, size: Math.round(size) });
const free = (slot: number): Step => ({ action: 'free', slot });

const mixedSizes = loops(
  'steady-mixed-sizes',
  'Loops over two or three sizes from 40 B to 5 MiB, freed in each order, stop growing',
  [],
  () =>
    doublings(40, 5 * MiB).flatMap((size) => [
      [take(0, size), take(1, 0.94 * size), free(0), free(1)],
      [take(0, 0.7 * size), take(1, size), free(1), free(0)],
      [
        take(0, size),
        take(1, 24),
        free(0),
        take(2, 0.4 * size),
        take(0, 1.3 * size),
        free(1),
        free(2),
        free(0),
      ],
    ]),
);

const everyAlignment = loops(
  'steady-every-alignment',
  'Loops of aligned blocks, at each alignment to 4 MiB, stop growing in RSS, address space and mappings',
  ['aligned'],
  ({ heap }) =>
    doublings(32, Math.min(heap.traits.features.maxAlignment || 4 * MiB, 64 * MiB)).flatMap((alignment) =>
      [100, alignment + 200_000].map((size): Step[] => [
        { action: 'aligned', slot: 0, alignment, size },
        take(1, 40),
        free(0),
        free(1),
      ]),
    ),
);

const resizes = loops(
  'steady-resizing',
  'Loops that shrink or grow a block by realloc, from 100 B to 3 MiB, stop growing',
  ['realloc'],
  () =>
    doublings(100, 4 * MiB).flatMap((size) =>
      [0.3, 1.6].map((factor): Step[] => [
        take(0, size),
        take(1, size / 2),
        { action: 'realloc', slot: 0, size: Math.round(factor * size) },
        free(0),
        free(1),
      ]),
    ),
);

/** The fourth round is left out: no destructor can follow it, so nothing could clean up. */
const LAST_STAGE = 3;
const THREADS_IN_A_SPELL = 200;

function lifeEdges(): Step[][] {
  const both = (action: 'malloc' | 'free', threadStage?: number): Step[] =>
    [64, 1000, 3000].map((size, index) => ({ action, size, slot: 4 * index, count: 4, threadStage }));
  const churn = (stage: number): Step[] => [...both('malloc', stage), ...both('free', stage)];
  return [
    [...both('malloc', 0), ...both('free', 1)],
    [...both('malloc'), ...both('free', 1)],
    [...both('malloc', 1), ...both('free')],
    [...churn(0), ...churn(1)],
    [...churn(0), ...churn(2), ...churn(LAST_STAGE)],
  ];
}

const destructors = loops(
  'thread-destructors',
  "Over 2,000 threads make calls from destructors that run after the allocator's own, and the heap stops growing",
  ['threads'],
  lifeEdges,
  () => THREADS_IN_A_SPELL,
);

const refusals = check({
  id: 'steady-refusals',
  summary: 'A request that is refused leaves nothing behind (a warning if it does)',
  clauses: ['huge-sizes'],
  needs: ['raw-pointers'],
  async run({ heap, warn, skip }) {
    for (const size of [SIZE_MAX - 8n, 2n ** 62n]) {
      const growth = await findGrowth({
        rounds: 32,
        // One that is granted is for another case to judge.
        repeat: async (rounds) =>
          !(await heap.malloc(size)) &&
          !(await heap.mallocMany(Array<bigint>(rounds).fill(size))).some(Boolean),
        holdings: () => heap.holdings(),
      });
      const leak = provenOrSkip({ skip }, growth);
      if (leak) return warn(`in a loop of malloc(${formatSize(size)}), which is refused, ${leak}`, GROWTH);
    }
  },
});

export const leakCases = [mixedSizes, everyAlignment, resizes, destructors, refusals];
