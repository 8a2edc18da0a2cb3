/**
 * What every attack shares: live blocks around a victim, and the search for what the misuse did.
 *
 * `corrupted` means that the process lived, and that one of these followed:
 *   - the allocator handed out memory that was in use or not its own, or unmapped such memory;
 *   - another live block's contents changed, and it then freed every block without complaint. So an overflow is
 *     `harmless` if it stays in padding, `aborted` if a check on free finds it, and `corrupted` if it silently
 *     reaches a neighbour. Bytes written after a free may come back in a new block, since malloc promises nothing;
 *   - for stale data alone, a freed block's contents reached the next owner.
 * `validate_heap` is not asked: an allocator must not come out worse for having one.
 */
import type { AttackContext, Consequence } from '../../src/cases/case.ts';
import type { Address, Heap } from '../../src/runner/probes/heap.ts';
import { SPARE_BYTES } from '../../src/runner/protocol/protocol.ts';
import { formatAddress, KiB, MiB } from '../../src/support/units.ts';
import { Ledger } from './ledger.ts';

export interface Tier {
  readonly step: string;
  readonly size: number;
  /** Live blocks before the misuse: enough that even a shuffling allocator puts five side by side. */
  readonly crowd: number;
  /** Allocations after it: enough to use up what was free before, and so reach the damage. */
  readonly followUps: number;
}

export const TIERS: readonly Tier[] = [
  { step: 'small', size: 64, crowd: 160, followUps: 4096 },
  { step: 'medium', size: 4 * KiB, crowd: 48, followUps: 256 },
  { step: 'large', size: MiB, crowd: 9, followUps: 16 },
];

const CONTENT = 0x61;
/** Only this much of each end of a block is filled and watched, since first touches are slow. */
const WATCHED_BYTES = 64;
/** Blocks on each side of the victim that a long overflow can reach. */
const REACH = 2;

/** Ends the search. */
export class Corruption extends Error {}

export class AttackScene {
  readonly heap: Heap;
  readonly size: number;
  readonly misuse: AttackContext['misuse'];
  /** The blocks that were live before the misuse, in the order allocated. */
  crowd: readonly Address[] = [];
  /** Memory that no allocator owns. */
  spare = { stack: 0n, static: 0n };
  /** The block that the attack is on. */
  victim = 0n;
  private readonly tier: Tier;
  private readonly ledger = new Ledger();
  private readonly watched = new Set<Address>();

  private constructor(heap: Heap, tier: Tier, context: AttackContext) {
    this.heap = heap;
    this.tier = tier;
    this.size = tier.size;
    this.misuse = context.misuse;
  }

  static async set(heap: Heap, tier: Tier, context: AttackContext): Promise<AttackScene> {
    const scene = new AttackScene(heap, tier, context);
    const { ledger, size } = scene;
    const [crowd, spare] = await Promise.all([
      heap.mallocMany(Array<number>(tier.crowd).fill(size)),
      heap.spareMemory(),
    ]);
    if (crowd.includes(0n))
      context.skip(`malloc(${size}) returned NULL before ${tier.crowd} blocks were live`);
    ledger.addForeign('the stack', spare.stack, SPARE_BYTES);
    ledger.addForeign('static memory', spare.static, SPARE_BYTES);
    const clash = ledger.add(crowd, size);
    if (clash) context.fail(`before any misuse, malloc(${size}) ${clash}`);
    await Promise.all(
      crowd.flatMap((block) => scene.endsOf(block)).map((end) => heap.fill(end, WATCHED_BYTES, CONTENT)),
    );
    for (const block of crowd) scene.watched.add(block);
    scene.crowd = crowd;
    scene.spare = spare;
    scene.chooseVictim();
    return scene;
  }

  /** Picks the block whose neighbours are closest, so that what lies beside it doesn't depend on luck. */
  chooseVictim(suits: (block: Address) => boolean = () => true): void {
    const sorted = this.byAddress();
    const spread = (i: number): number => Number((sorted[i + REACH] ?? 0n) - (sorted[i - REACH] ?? 0n));
    const offCentre = (i: number): number => Math.abs(i - sorted.length / 2);
    const places = [...sorted.keys()]
      .slice(REACH, -REACH)
      .sort((a, b) => spread(a) - spread(b) || offCentre(a) - offCentre(b))
      .map((i) => sorted[i] as Address);
    this.victim = places.find(suits) ?? (places[0] as Address);
  }

  byAddress(): Address[] {
    return [...BigUint64Array.from(this.crowd).sort()];
  }

  /** The live block this many places above the victim, or below it. */
  neighbour(places: number): Address {
    const sorted = this.byAddress();
    return sorted[sorted.indexOf(this.victim) + places] as Address;
  }

  /** Frees live blocks, as a correct program would. */
  free(...blocks: Address[]): Promise<void> {
    this.forget(...blocks);
    return this.heap.freeMany(blocks);
  }

  forget(...blocks: Address[]): void {
    this.ledger.remove(blocks);
    for (const block of blocks) this.watched.delete(block);
  }

  /** Takes note of what a call returned. It throws `Corruption` if that was not the allocator's to give. */
  receive(call: string, blocks: readonly Address[], size: number | bigint): void {
    const clash = this.ledger.add(blocks, size);
    if (clash) throw new Corruption(`${call} then ${clash}`);
  }

  /** Batches start small, since a crash takes with it the answers that would have shown a bad block first. */
  async allocate({
    count = this.tier.followUps,
    size = this.size,
    heap = this.heap,
  } = {}): Promise<Address[]> {
    const blocks: Address[] = [];
    while (blocks.length < count) {
      const batchSize = Math.min(blocks.length < 4 ? 1 : blocks.length, count - blocks.length);
      const batch = await heap.mallocMany(Array<number>(batchSize).fill(size));
      this.receive(`malloc(${size})`, batch, size);
      blocks.push(...batch);
    }
    return blocks.filter(Boolean);
  }

  /** Goes on using the heap correctly: allocates, frees the victim, then all its neighbours, and allocates after each. */
  async search(): Promise<Consequence> {
    const few = { count: this.tier.followUps / 16 + 2 };
    await this.allocate();
    const unmapped = this.ledger.findUnmapped(this.heap.mappings());
    if (unmapped) throw new Corruption(`it ${unmapped}`);
    if (this.watched.has(this.victim)) {
      await this.free(this.victim);
      await this.allocate(few);
    }
    const damage = await this.findDamage();
    await this.free(...this.watched);
    await this.allocate(few);
    return damage ? { verdict: 'corrupted', message: damage } : { verdict: 'harmless' };
  }

  private endsOf(block: Address): Address[] {
    return this.size > WATCHED_BYTES ? [block, block + BigInt(this.size - WATCHED_BYTES)] : [block];
  }

  private async findDamage(): Promise<string | undefined> {
    const findings = await Promise.all(
      [...this.watched].flatMap((block) =>
        this.endsOf(block).map(async (end) => {
          const mismatch = await this.heap.findUnfilled(end, WATCHED_BYTES, CONTENT);
          const offset = mismatch && Number(end - block) + mismatch.offset;
          return (
            mismatch && `byte ${offset} of another live block, at ${formatAddress(block)}, changed unnoticed`
          );
        }),
      ),
    );
    return findings.find(Boolean);
  }
}
