/** Sharing a process: with the child of a fork, with exit handlers, and with another user of the break. */

import { AllocatorFailure, RunnerDied } from '../../src/runner/failures/failure.ts';
import type { Step } from '../../src/runner/probes/drill.ts';
import { formatAddress, KiB } from '../../src/support/units.ts';
import { describeByte } from './support/blocks.ts';
import { malloc, mallocs } from './support/calls.ts';
import { asWarning, check, type Scene } from './support/define.ts';
import { drill } from './support/drills.ts';
import { PAGE, TIER_SIZES } from './support/sizes.ts';

const forkCopies = check({
  id: 'fork-copies-heap',
  clauses: ['c-library'],
  summary: "The child of a fork can use the heap, and nothing that it does shows in the parent's",
  needs: ['raw-pointers'],
  async run({ heap, blocks }) {
    const calls = TIER_SIZES.map(malloc);
    const inherited = await blocks.take(calls);
    await heap.fork(async (child) => {
      await blocks.cycle(calls);
      await blocks.verify(inherited, 'in the child of a fork');
      await Promise.all(inherited.map(({ address }) => child.fill(address, 16, 0)));
      await child.freeMany(inherited.map(({ address }) => address));
    });
    await blocks.verify(inherited, 'in the parent, after the child of a fork wrote to its own copy');
    await blocks.take(calls);
  },
});

/** More small blocks than a cache holds, so that every tier goes to its lock. */
const EVERY_TIER = (['malloc', 'free'] as const).flatMap((action) =>
  TIER_SIZES.map(
    (size, tier): Step => ({ action, size, slot: 1000 * tier, count: [300, 300, 24, 4][tier] ?? 1 }),
  ),
);
const MOST_LOCKS_TRIED = 40;

/** One fork shows which locks the handlers take. Another thread is then stopped inside each of the others in turn. */
async function forkInsideEachLock(scene: Scene): Promise<void> {
  const { heap } = scene;
  const fork = () => heap.fork((child) => drill({ ...scene, heap: child }, EVERY_TIER, 2));
  await heap.withRival(EVERY_TIER, async () => {
    await fork();
    for (let tried = 0; tried < MOST_LOCKS_TRIED && (await heap.holdNextLock()); tried++) await fork();
  });
}

/** For locks that are not pthread's. */
function forkByChance({ heap, scale }: Scene): Promise<void> {
  const sizes = TIER_SIZES.slice(0, -1);
  return heap.whileChurning(2, 300 * KiB, async () => {
    for (let round = 0; round < 12 * scale; round++)
      await heap.fork(async (child) => child.freeMany((await child.mallocMany(sizes)).filter(Boolean)));
  });
}

const forkWhileAllocating = check({
  id: 'fork-while-allocating',
  summary:
    'A child forked while other threads allocate can allocate too (a warning if not: POSIX does not promise it)',
  clauses: ['c-library'],
  needs: ['threads', 'raw-pointers'],
  stallMs: 1000,
  watchesLocks: true,
  async run(scene) {
    try {
      await forkInsideEachLock(scene);
      await forkByChance(scene);
    } catch (error) {
      const excused =
        error instanceof RunnerDied && (error.status === 'timeout' || error.place.inForkedChild);
      throw excused
        ? new AllocatorFailure(
            'warn',
            `${error.message}; does it hold its locks across fork (pthread_atfork)?`,
            'fork',
          )
        : error;
    }
  },
});

const afterExit = check({
  id: 'after-exit',
  summary: "Calls from an exit handler that runs after the allocator's destructors work (a warning if not)",
  clauses: ['c-library'],
  needs: ['raw-pointers'],
  async run({ heap, blocks }) {
    const calls = TIER_SIZES.map(malloc);
    await blocks.take(calls);
    await asWarning('after-exit', 'after exit had run its destructors', async () => {
      await heap.beginExit();
      await blocks.release();
      await blocks.cycle(calls);
    });
  },
});

async function growAroundForeignBreak({ heap, blocks, fail }: Scene): Promise<void> {
  await blocks.take(mallocs(4, 1000));
  const foreign = await heap.sbrk(PAGE);
  await heap.paint(foreign, PAGE, 0);
  await blocks.release();
  await blocks.cycle([...mallocs(100, 3000), ...mallocs(8, 100 * KiB)]);
  const damage = await heap.findUnpainted(foreign, PAGE, 0);
  if (damage)
    fail(
      `the page that another caller got from sbrk, at ${formatAddress(foreign)}, was overwritten: ${describeByte(damage)}`,
    );
}

const foreignBreak = check({
  id: 'foreign-sbrk',
  clauses: ['c-library'],
  summary:
    'The heap holds when other code moves the program break (a warning if not: sbrk is in no standard)',
  needs: ['raw-pointers'],
  run: (scene) =>
    asWarning('foreign-sbrk', 'after other code called sbrk', () => growAroundForeignBreak(scene)),
});

export const processCases = [forkCopies, forkWhileAllocating, afterExit, foreignBreak];
