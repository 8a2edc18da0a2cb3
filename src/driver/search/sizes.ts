import type { Random } from '../../support/random.ts';
import { KiB, MiB } from '../../support/units.ts';

/** Each workload stays under one of these, so that it works one part of an allocator hard. */
const CEILINGS = [
  128,
  512,
  1100,
  1100,
  9 * KiB,
  9 * KiB,
  40 * KiB,
  140 * KiB,
  600 * KiB,
  2 * MiB,
  5 * MiB,
  40 * MiB,
];
/** Lengths of headers, and the bytes beside them. */
const NUDGES = [0, 0, 0, 1, 1, 7, 8, 9, 15, 16, 17, 24, 32, 40, 48, 64];
/** Code compares sizes in bytes, words, granules and pages. */
const UNITS = [1, 1, 1, 8, 16, 4 * KiB];

/** Draws sizes: mostly ones used before, the edges of likely classes, and what the allocator's code compares with. */
export class Sizes {
  readonly ceiling: number;
  private readonly random: Random;
  private readonly constants: readonly number[];
  private readonly floor: number;
  private readonly favourites: number[];
  private readonly loyalty: number;

  constructor(random: Random, mostBytes: number, constants: readonly number[]) {
    this.random = random;
    this.constants = constants;
    this.ceiling = Math.min(random.pick(CEILINGS), Math.ceil(mostBytes));
    this.floor = random.chance(0.5) ? 1 : this.ceiling / 16;
    // Sizes that are far apart come from different pages, which still share the allocator's lists.
    const count = random.logUniform(1, 6);
    const apart = (index: number): number =>
      this.near(Math.ceil(this.ceiling ** ((index + 1 + random.next()) / (count + 1))));
    const areApart = count > 1 && random.chance(0.5);
    this.favourites = Array.from({ length: count }, (_, index) => (areApart ? apart(index) : this.fresh()));
    this.loyalty = random.pick([0.1, 0.5, 0.9, 1]);
  }

  next(): number {
    const { random } = this;
    if (!random.chance(this.loyalty)) return this.fresh();
    const size = random.pick(this.favourites);
    return this.loyalty === 1 || random.chance(0.7) ? size : this.near(size);
  }

  near(size: number): number {
    const { random } = this;
    const nudge = random.chance(0.15) ? random.logUniform(1, size + 1) : random.pick(NUDGES);
    return Math.max(1, Math.min(this.ceiling, size + random.pick([-nudge, nudge])));
  }

  private fresh(): number {
    const { random, floor, ceiling, constants } = this;
    const fromCode = constants.length > 0 ? random.pick(constants) * random.pick(UNITS) : 0;
    if (fromCode >= ceiling / 64 && fromCode <= ceiling && random.chance(0.7)) return this.near(fromCode);
    if (random.chance(0.3)) return random.int(1, ceiling);
    const size = random.logUniform(Math.ceil(floor), ceiling);
    const octave = 2 ** Math.floor(Math.log2(size));
    const step = Math.max(1, Math.min(octave, random.pick([octave, octave / 4, 16, 4 * KiB])));
    return this.near(size - (size % step));
  }
}

/** A count up to `most`, often one past something that the code compares with, such as a batch or a cache's limit. */
export function drawCount(random: Random, least: number, most: number, constants: readonly number[]): number {
  const fitting = random.chance(0.3) ? constants.filter((one) => one >= least && one + 2 <= most) : [];
  return fitting.length > 0
    ? random.pick(fitting) + random.int(1, 2)
    : random.logUniform(least, Math.max(least, most));
}
