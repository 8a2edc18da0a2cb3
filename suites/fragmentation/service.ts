import { workload } from '../../src/cases/case.ts';
import { GiB, KiB, MiB } from '../../src/support/units.ts';
import type { Block } from '../../src/tape/builder.ts';
import { freeAll } from '../patterns.ts';

/** What the busiest phase fills. */
const HEAP_BYTES = { quick: 16 * MiB, full: GiB };
/** One block in this many is kept for good. */
const SURVIVAL = 64;

/** `share` of the heap is filled with blocks of these sizes, and `turnover` of them are then replaced at random. */
const PHASES = [
  { sizes: [64, 512], share: 0.04, turnover: 0.25 }, // start-up
  { sizes: [256, 4 * KiB], share: 0.4, turnover: 0.5 }, // sessions
  { sizes: [16 * KiB, 96 * KiB], share: 1, turnover: 0.25 }, // a batch job
  { sizes: [2 * KiB, 12 * KiB], share: 0.6, turnover: 1 }, // a cache
  { sizes: [128 * KiB, 512 * KiB], share: 0.3, turnover: 0.5 }, // uploads
  { sizes: [96, KiB], share: 0.03, turnover: 1 }, // a quiet night
] as const;

/** It has no idle spells, for which the heaps of all allocators would have to be resident together. */
export const longService = workload({
  id: 'long-service',
  summary: 'A service in six phases of unlike sizes and lifetimes, each of which leaves a few survivors',
  build(main, { random, profile }) {
    let made = 0;
    for (const { sizes, share, turnover } of PHASES) {
      let phaseBytes = 0;
      /** Gives the next block that is no survivor. */
      const next = (): Block => {
        const size = random.logUniform(sizes[0], sizes[1]);
        const block = main.malloc(size);
        phaseBytes += size;
        return ++made % SURVIVAL ? block : next();
      };
      const working: Block[] = [];
      while (phaseBytes < share * HEAP_BYTES[profile]) working.push(next());
      for (let left = turnover * working.length; left > 0; left--) {
        const victim = random.int(0, working.length - 1);
        main.free(working[victim] as Block);
        working[victim] = next();
      }
      freeAll(main, random.shuffled(working));
      main.checkpoint();
    }
  },
});
