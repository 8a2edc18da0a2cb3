const LEAF_BITS = 16;
const IN_LEAF = (1 << LEAF_BITS) - 1;

/** A bit for each granule of memory, set while a live block covers it. Every block starts on a granule. */
export class Shadow {
  private readonly granuleBytes: number;
  private readonly leaves: Int32Array[] = [];

  constructor(granuleBytes: number) {
    this.granuleBytes = granuleBytes;
  }

  /** Claims a block or releases it, and says whether all of its bits were clear. */
  flip(offset: number, size: number): boolean {
    const first = offset / this.granuleBytes;
    let index = (first / 32) | 0;
    let shift = first & 31;
    let wereSet = 0;
    for (let left = Math.ceil(size / this.granuleBytes); left > 0; ) {
      const leaf = this.leafFor(index);
      do {
        const count = Math.min(left, 32 - shift) | 0;
        const mask = (-1 >>> (32 - count)) << shift;
        const word = leaf[index & IN_LEAF] as number;
        leaf[index & IN_LEAF] = word ^ mask;
        wereSet |= word & mask;
        left -= count;
        shift = 0;
      } while ((++index & IN_LEAF) !== 0 && left > 0);
    }
    return wereSet === 0;
  }

  private leafFor(index: number): Int32Array {
    const number = index >>> LEAF_BITS;
    this.leaves[number] ??= new Int32Array(1 << LEAF_BITS);
    return this.leaves[number];
  }
}
