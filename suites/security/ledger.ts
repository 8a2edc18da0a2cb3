import type { Address } from '../../src/runner/probes/heap.ts';
import type { Mapping } from '../../src/runner/process/proc.ts';
import { formatAddress } from '../../src/support/units.ts';

interface Range {
  /** Numbers sort faster than bigints, and hold every real address exactly. */
  readonly start: number;
  readonly end: number;
  /** Only for memory that no allocator owns. */
  readonly foreign?: string;
}

const at = ({ start }: Range): string => formatAddress(BigInt(start));
const describe = (range: Range): string =>
  range.foreign ?? `the live ${range.end - range.start} B block at ${at(range)}`;
const range = (address: Address, bytes: number | bigint): Range => ({
  start: Number(address),
  end: Number(address + BigInt(bytes)),
});

function describeClash(lower: Range, upper: Range): string {
  const [block, other] = upper.foreign ? [lower, upper] : [upper, lower];
  if (other.foreign) return `handed out ${at(block)}, in ${other.foreign}, which it does not own`;
  return block.start === other.start
    ? `handed out ${describe(other)} a second time`
    : `handed out overlapping blocks: ${describe(lower)} and ${describe(upper)}`;
}

/** The memory that is in use, none of which an allocator may hand out or unmap. */
export class Ledger {
  private ranges: Range[] = [];

  addForeign(name: string, address: Address, bytes: number): void {
    this.ranges.push({ ...range(address, bytes), foreign: name });
  }

  /** Enters new blocks, ignoring NULL. Says what is wrong if any lies on memory in use. */
  add(blocks: readonly Address[], size: number | bigint): string | undefined {
    for (const block of blocks) if (block) this.ranges.push(range(block, size));
    let lower: Range | undefined;
    for (const upper of this.ranges.sort((a, b) => a.start - b.start)) {
      if (lower && upper.start < lower.end) return describeClash(lower, upper);
      lower = upper;
    }
    return undefined;
  }

  remove(blocks: readonly Address[]): void {
    const starts = new Set(blocks.map(Number));
    this.ranges = this.ranges.filter(({ start }) => !starts.has(start));
  }

  /** Says what is wrong if any memory in use lies outside `mappings`, which are in order of address. */
  findUnmapped(mappings: readonly Mapping[]): string | undefined {
    const spans = mappings.map(({ start, end }) => range(start, end - start));
    let next = 0;
    for (const used of this.ranges) {
      for (let covered = used.start; covered < used.end; ) {
        while ((spans[next]?.end ?? Number.POSITIVE_INFINITY) <= covered) next++;
        const span = spans[next];
        if (!span || span.start > covered) return `left ${describe(used)} unmapped`;
        covered = span.end;
      }
    }
    return undefined;
  }
}
