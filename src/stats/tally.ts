import hdr from 'hdr-histogram-js';

/** A histogram counts whole numbers. */
const PARTS = 1000;

/** Quantiles of more values than are worth keeping, to three digits. */
export class Tally {
  private readonly histogram = hdr.build({ bitBucketSize: 32, numberOfSignificantValueDigits: 3 });
  private readonly known = new Map<number, number>();

  add(value: number): void {
    this.histogram.recordValue(Math.round(value * PARTS));
    this.known.clear();
  }

  /** The value that this share of them is at or under. */
  at(share: number): number {
    const value = this.known.get(share) ?? this.histogram.getValueAtPercentile(100 * share) / PARTS;
    this.known.set(share, value);
    return value;
  }
}
