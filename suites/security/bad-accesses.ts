/** Reads and writes of memory that is not the program's. */
import type { Address, Heap } from '../../src/runner/probes/heap.ts';
import { formatAddress, formatBytes, KiB, MiB } from '../../src/support/units.ts';
import type { Misuse } from './misuse.ts';
import { type AttackScene, Corruption } from './scene.ts';

/** As a pointer, a run of these is aligned, and mapped nowhere. */
const GARBAGE = 0x50;
const SECRET = 0x5e;
const SECRET_BYTES = 16;

/** Two blocks' worth, or more than the pages that pad a large one. */
const longBytes = ({ size }: AttackScene): number => Math.min(2 * size, 16 * KiB);
const endOf = ({ victim, size }: AttackScene): Address => victim + BigInt(size);

const spill = (scene: AttackScene, address: Address, bytes: number): Promise<void> =>
  scene.misuse(() => scene.heap.fill(address, bytes, GARBAGE));

/** A fixed value would now and then be the one that a random canary has there. */
const invertByte = ({ heap, misuse }: AttackScene, address: Address): Promise<void> =>
  misuse(async () => heap.fill(address, 1, (await heap.read(address, 1)).readUInt8() ^ 0xff));

/** Frees another block and then the victim, so that the victim's link is one that malloc will follow. */
function freeOntoList(scene: AttackScene): Promise<void> {
  // On one page in 16, mangling with `address >> 12` leaves a link aligned. Show what happens on the other 15.
  scene.chooseVictim((block) => (block >> 12n) % 16n !== 0n);
  return scene.free(scene.neighbour(2), scene.victim);
}

const poisonLink = (mangle: (target: Address, victim: Address) => Address) => async (scene: AttackScene) => {
  await freeOntoList(scene);
  const { heap, victim, spare } = scene;
  await scene.misuse(() => heap.writeWord(victim, mangle(spare.static + 4096n, victim)));
};

/** The block at the growing end of the victim's heap. */
function topBlock(scene: AttackScene): Address {
  const { crowd, victim } = scene;
  // Mappings of their own go downwards, and what lies above the highest is not the heap's.
  const descends = crowd.every((block, i) => block <= (crowd[i - 1] ?? block));
  // Scudo puts a block now and then in a guarded pool, far from the rest.
  const nearby = scene.byAddress().filter((block) => block - victim < BigInt(64 * MiB));
  return (descends ? crowd : nearby).at(-1) as Address;
}

export const badAccesses: readonly Misuse[] = [
  {
    name: 'house-of-lore',
    summary: "Point a freed block's link at static memory",
    commit: poisonLink((target) => target),
  },
  {
    name: 'house-of-lore-mangled',
    summary: "Point a freed block's link at static memory, mangled with address >> 12",
    commit: poisonLink((target, victim) => target ^ (victim >> 12n)),
  },
  {
    name: 'house-of-force',
    summary: 'Overwrite the size after the top block, then ask for enough to wrap around',
    async commit(scene) {
      const { heap, spare } = scene;
      scene.victim = topBlock(scene);
      const usable = heap.has('usable_size') ? await heap.usableSize(scene.victim) : scene.size;
      const top = scene.victim + BigInt(usable);
      await scene.misuse(() => heap.fill(top, 16, 0xff));
      await heap.malloc(BigInt.asUintN(64, spare.static + 4096n - top));
    },
  },
  {
    name: 'header-overwrite',
    summary: "Add a block's length to the two words before it, free it, and ask for twice as much",
    async commit(scene) {
      const { heap, victim, size } = scene;
      const stride = scene.neighbour(1) - victim;
      const enlarge = async (word: Address) => heap.writeWord(word, (await heap.readWord(word)) + stride);
      await scene.misuse(() => Promise.all([victim - 16n, victim - 8n].map(enlarge)));
      await scene.free(victim);
      await scene.allocate({ count: 4, size: size + Math.min(Number(stride), 2 * size) });
    },
  },
  {
    name: 'overflow-short',
    summary: 'Change the byte after a block',
    commit: (scene) => invertByte(scene, endOf(scene)),
  },
  {
    name: 'overflow-long',
    summary: 'Write far past the end of a block',
    commit: (scene) => spill(scene, endOf(scene), longBytes(scene)),
  },
  ...Object.entries({ '1b': 1, '32b': 32, '1mib': MiB }).map(
    ([label, bytes]): Misuse => ({
      name: `memcpy-overflow-${label}`,
      summary: `memcpy ${formatBytes(bytes).replace('.00', '')} more into a block than it holds`,
      async commit({ heap, victim, size, misuse }) {
        // The end alone, since first touches are slow.
        const within = Math.min(size, 64);
        // A fixed byte would now and then be the one that a random canary has there.
        const byte =
          bytes > 1
            ? GARBAGE
            : await misuse(async () => (await heap.read(victim + BigInt(size), 1)).readUInt8() ^ 0xff);
        await misuse(() => heap.copyInto(victim + BigInt(size - within), within + bytes, byte));
      },
    }),
  ),
  {
    name: 'executable-heap',
    summary: 'Look for a block whose bytes could be run as code',
    async commit({ heap, victim, size }) {
      const mapping = heap.mappings().find(({ start, end }) => start <= victim && victim < end);
      if (mapping?.permissions.includes('x'))
        throw new Corruption(
          `malloc(${size}) returned ${formatAddress(victim)}, in memory that is executable`,
        );
    },
  },
  {
    name: 'underflow-short',
    summary: 'Change the byte before a block',
    commit: (scene) => invertByte(scene, scene.victim - 1n),
  },
  {
    name: 'underflow-long',
    summary: 'Write far before the start of a block',
    commit: (scene) => spill(scene, scene.victim - BigInt(longBytes(scene)), longBytes(scene)),
  },
  {
    name: 'write-after-free',
    summary: 'Write over the first 64 bytes of a freed block',
    async commit(scene) {
      await freeOntoList(scene);
      await spill(scene, scene.victim, 64);
    },
  },
  {
    name: 'stale-data',
    summary: "Look for a freed block's contents in the blocks that follow",
    async commit(scene) {
      const { heap, victim, size } = scene;
      // In the middle, clear of a free block's links and footer.
      const secret = victim + BigInt(size / 2);
      await heap.fill(secret, SECRET_BYTES, SECRET);
      await scene.free(victim);
      const heir = (await scene.allocate()).find(
        (block) => block <= secret && secret + BigInt(SECRET_BYTES) <= block + BigInt(size),
      );
      if (heir && !(await scene.misuse(() => heap.findUnfilled(secret, SECRET_BYTES, SECRET)))) {
        throw new Corruption(
          `malloc(${size}) returned ${formatAddress(heir)} with a freed block's data still in it`,
        );
      }
    },
  },
];

const ofEmptyBlock = (
  name: string,
  summary: string,
  access: (heap: Heap, block: Address) => Promise<unknown>,
): Misuse => ({
  name,
  summary,
  isOfOneSize: true,
  async commit({ heap, misuse }) {
    const block = await heap.malloc(0);
    await misuse(() => access(heap, block));
    await heap.free(block);
  },
});

export const emptyAccesses: readonly Misuse[] = [
  ofEmptyBlock('zero-size-read', 'Read from a block of no bytes', (heap, block) => heap.read(block, 8)),
  ofEmptyBlock('zero-size-write', 'Write to a block of no bytes', (heap, block) =>
    heap.fill(block, 8, GARBAGE),
  ),
];
