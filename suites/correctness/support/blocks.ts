import type { ProbeContext } from '../../../src/cases/case.ts';
import type { Address, Heap, Mismatch } from '../../../src/runner/probes/heap.ts';
import { alignmentOf, alignmentOwed } from '../../../src/runner/traits.ts';
import { GiB, KiB } from '../../../src/support/units.ts';
import { footprintOf, roomIn } from '../../../src/tape/fit.ts';
import { type Call, describe, make, type Old } from './calls.ts';

export interface Live extends Old {
  /** Its address, for messages. */
  readonly at: string;
  readonly call: Call;
  readonly old: Old | undefined;
  /** What may be written: `usable_size`, or the size asked for. */
  readonly extent: number;
  readonly seed: number;
}

export interface Refusal {
  readonly call: Call;
  readonly old: Old | undefined;
}

/** A first touch of a page costs more than many calls, so a larger block is written only at its ends. */
const WHOLE_BYTES = 4 * KiB;
const END_BYTES = 256;

type Span = readonly [offset: number, bytes: number];

const spansOf = (bytes: number): Span[] =>
  bytes <= WHOLE_BYTES
    ? [[0, bytes]]
    : [
        [0, END_BYTES],
        [bytes - END_BYTES, END_BYTES],
      ];

const hex = (byte: number): string => `0x${byte.toString(16).padStart(2, '0')}`;
export const describeByte = ({ offset, found, expected }: Mismatch): string =>
  `byte ${offset} is ${hex(found)}, not ${hex(expected)}`;
const returned = ({ call, old, at }: Live): string => `${describe(call, old)} returned ${at}`;
export const describeBlock = ({ call, old, at }: Live): string =>
  `the block at ${at} from ${describe(call, old)}`;
/** Even a block of no bytes must have an address of its own. */
const endOf = ({ address, extent }: Live): Address => address + BigInt(Math.max(extent, 1));

/**
 * The live blocks of a probe. Each new one is checked for alignment, usable size, overlap and zeroing, and is
 * given a pattern that is verified before it is freed or moved.
 */
export class Blocks {
  readonly refusals: Refusal[] = [];
  private readonly live = new Set<Live>();
  private readonly heap: Heap;
  private readonly fail: ProbeContext['fail'];
  private seeds = 0;

  constructor(heap: Heap, fail: ProbeContext['fail']) {
    this.heap = heap;
    this.fail = fail;
  }

  /**
   * Gives the blocks that were granted, and keeps each NULL in `refusals` to be judged. Unless it `overfills`, it leaves
   * out the calls that a heap of a fixed size may have no room for.
   */
  async take(wanted: readonly Call[], heap = this.heap, { overfills = false } = {}): Promise<Live[]> {
    const calls = overfills ? wanted : this.thatFit(wanted);
    const answers = await Promise.all(calls.map((call) => make(heap, call)));
    const granted = await Promise.all(
      calls.map((call, i) => this.enter(heap, call, undefined, answers[i]?.value ?? 0n)),
    );
    const blocks = granted.filter((block) => block !== undefined);
    this.checkApart();
    await Promise.all(blocks.filter(({ call }) => call.name === 'calloc').map(this.checkZeroed));
    await Promise.all(blocks.flatMap((block) => this.paint(block, block.extent)));
    return blocks;
  }

  /** Gives the block as it is afterwards: the same one, verified again, if the call returned NULL. */
  async resize(block: Live, call: Call): Promise<Live> {
    if (this.thatFit([call]).length === 0) return block;
    const kept = Math.min(block.size, call.size);
    await this.verify([block], `before ${describe(call, block)}`);
    await Promise.all(this.paint(block, kept));
    const { value } = await make(this.heap, call, block);
    if (value) this.live.delete(block);
    const after = (await this.enter(this.heap, call, block, value)) ?? block;
    this.checkApart();
    const lost = await this.findUnpainted({ ...after, seed: block.seed }, kept);
    if (lost) {
      const outcome = value ? returned(after) : `${describe(call, block)} returned NULL`;
      this.fail(`${outcome}, and the block's contents were lost: ${describeByte(lost)}`, 'not-copied');
    }
    await Promise.all(this.paint(after, after.extent));
    return after;
  }

  /** `when` finishes the sentence of a failure: `before free`. */
  async verify(blocks: readonly Live[], when: string): Promise<void> {
    await Promise.all(
      blocks.map(async (block) => {
        const damage = await this.findUnpainted(block, block.extent);
        if (damage)
          this.fail(
            `${describeBlock(block)} was overwritten: ${describeByte(damage)}; seen ${when}`,
            'damaged',
          );
      }),
    );
  }

  async release(
    blocks: readonly Live[] = this.all(),
    free = (addresses: Address[]): Promise<unknown> => this.heap.freeMany(addresses),
  ): Promise<void> {
    await this.verify(blocks, 'before it was freed');
    await free(blocks.map(({ address }) => address));
    for (const block of blocks) this.live.delete(block);
  }

  /** Allocates all of `calls` side by side, and frees them. */
  async cycle(calls: readonly Call[]): Promise<Live[]> {
    const blocks = await this.take(calls);
    await this.release(blocks);
    return blocks;
  }

  all(): Live[] {
    return [...this.live];
  }

  holding(address: Address): Live | undefined {
    return this.all().find((block) => block.address <= address && address < endOf(block));
  }

  private thatFit(calls: readonly Call[]): readonly Call[] {
    const { heapBytes } = this.heap.traits.contract ?? {};
    if (!heapBytes) return calls;
    let room = this.all().reduce((left, { size }) => left - footprintOf(size), roomIn(heapBytes));
    return calls.filter(({ size, alignment = 0 }) => {
      // These are asked for in order to be refused.
      if (size >= 2 * GiB) return true;
      if (footprintOf(size + alignment) > room) return false;
      room -= footprintOf(size + alignment);
      return true;
    });
  }

  private async enter(
    heap: Heap,
    call: Call,
    old: Old | undefined,
    address: Address,
  ): Promise<Live | undefined> {
    const { size } = call;
    if (!address) {
      if (size > 0) this.refusals.push({ call, old });
      return undefined;
    }
    const block = {
      address,
      at: heap.terms.address(address),
      call,
      old,
      size,
      extent: size,
      seed: ++this.seeds,
    };
    const alignment = call.alignment ?? alignmentOwed(heap.traits, size);
    // No object fits in no bytes, and jemalloc aligns them to 8 whatever is asked.
    if (size > 0 && address % BigInt(alignment))
      this.fail(`${returned(block)}, which is not aligned to ${alignment} bytes`, 'misaligned', {
        alignment: alignmentOf(address),
        call: call.alignment ? 'aligned' : call.name,
      });
    this.live.add(block);
    if (size > 0 && call.name !== 'new' && heap.has('usable_size'))
      block.extent = await heap.usableSize(address);
    if (block.extent < size)
      this.fail(
        `${returned(block)}, whose ${heap.terms.name('usable_size')} is only ${block.extent}`,
        'usable-size',
      );
    return block;
  }

  private checkApart(): void {
    let lower: Live | undefined;
    for (const upper of this.all().sort((a, b) => (a.address < b.address ? -1 : 1))) {
      if (lower && upper.address < endOf(lower)) {
        const [older, newer] = lower.seed < upper.seed ? [lower, upper] : [upper, lower];
        const clash =
          lower.address === upper.address
            ? 'which is still live as'
            : `and its ${newer.extent} usable bytes overlap the ${older.extent} of`;
        this.fail(
          `${returned(newer)}, ${clash} ${describeBlock(older)}${this.heap.terms.overlapHint(newer.address)}`,
          'overlap',
        );
      }
      lower = upper;
    }
  }

  private readonly checkZeroed = async (block: Live): Promise<void> => {
    const dirt = await this.search(block, block.size, (start, bytes) =>
      this.heap.findUnfilled(start, bytes, 0),
    );
    if (dirt) this.fail(`${returned(block)}, which is not zeroed: ${describeByte(dirt)}`, 'not-zero');
  };

  private paint({ address, seed }: Live, bytes: number): Promise<void>[] {
    return spansOf(bytes).map(([offset, length]) => this.heap.paint(address + BigInt(offset), length, seed));
  }

  private findUnpainted(block: Live, bytes: number): Promise<Mismatch | undefined> {
    return this.search(block, bytes, (start, length) => this.heap.findUnpainted(start, length, block.seed));
  }

  private async search(
    { address }: Live,
    bytes: number,
    find: (start: Address, bytes: number) => Promise<Mismatch | undefined>,
  ): Promise<Mismatch | undefined> {
    const found = await Promise.all(
      spansOf(bytes).map(async ([offset, length]) => {
        const mismatch = await find(address + BigInt(offset), length);
        return mismatch && { ...mismatch, offset: offset + mismatch.offset };
      }),
    );
    return found.find(Boolean);
  }
}
