/** Gives every block a pattern of its own, and verifies contents, overlap, alignment and zeroing. */
import { OP } from '../../tape/format.ts';
import { type Problem, STAGES } from '../protocol/protocol.ts';
import { addon, readMismatch, seedOfByte } from './addon.ts';
import { addressOf, NONE, type UserHeap } from './heap.ts';
import type { Player, PlayReply, Visitor } from './player.ts';
import { Shadow } from './shadow.ts';

const { paint, findMismatch } = addon;
const CALLING = STAGES.indexOf('calling');
const MAX_SLACK_FILLED = 64 * 1024;
/** A heap that can give this much more than it has refused is not full. */
const PROOF_OF_ROOM_BYTES = 64 * 1024;

export interface Rules {
  /** Of a larger block, only the two ends are filled. */
  readonly fillLimit: number;
  /** Treat all of `usableSize` as the block. */
  readonly fillUsable: boolean;
}

export class CheckPass implements Visitor {
  private readonly heap: UserHeap;
  private readonly player: Player;
  private readonly rules: Rules;
  private readonly shadow: Shadow;
  /** By slot: the size asked for, or 0 if it is not live; how much is claimed and filled; its pattern. */
  private readonly sizes: number[];
  private readonly extents: number[];
  private readonly seeds: Int32Array;

  constructor(heap: UserHeap, player: Player, rules: Rules) {
    this.heap = heap;
    this.player = player;
    this.rules = rules;
    this.shadow = new Shadow(heap.alignment);
    this.sizes = player.slots.map(() => 0);
    this.extents = player.slots.map(() => 0);
    this.seeds = new Int32Array(player.slots.length);
  }

  play(): PlayReply {
    const played = this.player.playRepeatedly(this, 1);
    if (!played[0]) return played;
    this.mark(OP.validate);
    // Blocks that are still live get verified as they are freed.
    return [Number(this.player.cleanUp(this)), played[1], played[2]];
  }

  mark(kind: number): void {
    if (kind !== OP.validate || !this.heap.allocator.validate) return;
    this.player.stage = STAGES.indexOf('validating');
    if (!this.heap.validate()) this.player.report('invalid-heap', {});
    this.player.stage = CALLING;
  }

  call(kind: number, slot: number, size: number, alignment: number): void {
    const { heap, player, seeds } = this;
    const kept = this.sizes[slot] ? this.giveUp(slot, size) : 0;
    const returned = heap.call(kind, player.slots[slot] as number, size, alignment);
    heap.memory.refresh();
    const block = heap.offsetOf(returned, size);
    player.slots[slot] = block;
    if (size === 0) return;

    if (block === NONE) this.reportNull(kind, size);
    const owed = Math.max(alignment, heap.alignment);
    if (!Number.isInteger(block / owed)) player.report('misaligned', { block, size, expected: owed });
    const extent = this.extentOf(block, size);
    if (!this.shadow.flip(block, extent)) this.reportOverlap(block, extent);
    if (kind === OP.calloc) this.verify(block, size, seedOfByte(0), 'not-zero');
    if (kept) this.verify(block, kept, seeds[slot] as number, 'not-copied');

    this.sizes[slot] = size;
    this.extents[slot] = extent;
    seeds[slot] = player.position;
    this.fill(block, extent, seeds[slot] as number);
  }

  /** Verifies a block that is about to be freed or moved, and gives how much of it the call must keep. */
  private giveUp(slot: number, newSize: number): number {
    const block = this.player.slots[slot] as number;
    const extent = this.extents[slot] as number;
    const seed = this.seeds[slot] as number;
    const kept = Math.min(this.sizes[slot] as number, newSize);
    this.verify(block, extent, seed, 'damaged');
    if (extent > this.rules.fillLimit) this.fill(block, kept, seed);
    this.shadow.flip(block, extent);
    this.sizes[slot] = 0;
    return kept;
  }

  private extentOf(block: number, size: number): number {
    if (!this.heap.allocator.usableSize) return size;
    this.player.stage = STAGES.indexOf('usable_size');
    const usable = this.heap.usableSize(block);
    if (usable < size) this.player.report('usable-size', { block, size, found: usable });
    this.player.stage = CALLING;
    return this.rules.fillUsable ? Math.min(usable, size + MAX_SLACK_FILLED) : size;
  }

  private headEnd(size: number): number {
    return size <= this.rules.fillLimit ? size : this.rules.fillLimit / 2;
  }

  private tailStart(size: number): number {
    return 8 * Math.floor((size - this.rules.fillLimit / 2) / 8);
  }

  private fill(block: number, size: number, seed: number): void {
    const { view, touchable } = this.heap.memory;
    if (!touchable) return;
    paint(view, block, 0, this.headEnd(size), seed);
    if (size > this.rules.fillLimit) paint(view, block, this.tailStart(size), size, seed);
  }

  private verify(block: number, size: number, seed: number, problem: Problem): void {
    const { view, touchable } = this.heap.memory;
    this.heap.requireWithin(block, size);
    if (!touchable) return;
    const mismatch =
      findMismatch(view, block, 0, this.headEnd(size), seed) ??
      (size > this.rules.fillLimit ? findMismatch(view, block, this.tailStart(size), size, seed) : undefined);
    if (mismatch !== undefined)
      this.player.report(problem, { block, size, ...readMismatch(view, block, mismatch) });
  }

  private reportNull(kind: number, size: number): never {
    const { heap } = this;
    const larger = size + PROOF_OF_ROOM_BYTES;
    // An allocator may grant no such alignment, whatever room it has.
    const hasRoom = kind !== OP.aligned && heap.offsetOf(heap.allocator.malloc(larger), larger) !== NONE;
    const found = this.sizes.reduce((sum, live) => sum + live, 0);
    this.player.report('null', { size, expected: hasRoom ? larger : 0, found });
  }

  private reportOverlap(block: number, size: number): never {
    const { sizes, extents, player } = this;
    const other = player.slots.findIndex(
      (start, slot) => sizes[slot] && start < block + size && block < start + (extents[slot] as number),
    );
    const found = addressOf(player.slots[other] ?? NONE);
    this.player.report('overlap', { block, size, found, expected: sizes[other], offset: extents[other] });
  }
}
