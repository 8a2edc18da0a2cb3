/** The throughput and latency passes. The driver has each played until V8 has optimised it, before it counts. */

import { CALL_KINDS, OP } from '../../tape/format.ts';
import { addon } from './addon.ts';
import type { Field } from './channel.ts';
import type { Offset } from './define-allocator.ts';
import { NONE, type UserHeap } from './heap.ts';
import type { Player, Visitor } from './player.ts';

const { startTimer, readTimer } = addon;
/** Up to this many ticks are counted in a table. Longer calls are too few to need one. */
const TABLE_TICKS = 2 ** 14;
/** A measurement of nothing is taken once in this many calls. */
const EMPTY_EVERY = 64;
const EMPTY = CALL_KINDS.length;

/** Nothing but the calls, and one byte written to each block. */
export class ThroughputPass implements Visitor {
  protected readonly heap: UserHeap;
  protected readonly player: Player;

  constructor(heap: UserHeap, player: Player) {
    this.heap = heap;
    this.player = player;
  }

  call(kind: number, slot: number, size: number, alignment: number): void {
    this.keep(slot, size, this.heap.call(kind, this.player.slots[slot] as number, size, alignment));
  }

  mark(_kind: number): void {}

  protected keep(slot: number, size: number, returned: Offset): void {
    const { heap, player } = this;
    const block = heap.offsetOf(returned, size);
    player.slots[slot] = block;
    if (size === 0) return;
    if (block === NONE) player.report('null', { size });
    if (heap.memory.touchable) heap.memory.bytes[block] = 1;
  }
}

/** Times every call with the native runner's timer. */
export class LatencyPass extends ThroughputPass {
  /** For each kind of call and then for `EMPTY`, how many took each number of ticks. */
  private readonly counts = new Int32Array((EMPTY + 1) * TABLE_TICKS);
  /** Pairs of a kind and its ticks. */
  private readonly long: number[] = [];
  private untilEmpty = 0;

  override call(kind: number, slot: number, size: number, alignment: number): void {
    const { heap } = this;
    const block = this.player.slots[slot] as number;
    startTimer();
    const returned = heap.call(kind, block, size, alignment);
    this.record(kind - OP.malloc, readTimer());
    this.keep(slot, size, returned);
    if (this.untilEmpty-- > 0) return;
    // Reaching the timer from JavaScript has a cost of its own, which is measured here, in the same compiled code.
    this.untilEmpty = EMPTY_EVERY;
    startTimer();
    this.record(EMPTY, readTimer());
  }

  /** The reply: that no slice was seen to be crowded, the timer's rate and cost, then a kind, ticks and a count for each reading. */
  play(repeats: number, cleaner: Visitor): Field[] {
    const { counts, long } = this;
    counts.fill(0);
    long.length = 0;
    const reply: Field[] = this.player.playRepeatedly(this, repeats, cleaner);
    reply.push(1, Math.round(addon.nsPerTick() * 1e6), ...this.timerCost());
    counts.subarray(0, EMPTY * TABLE_TICKS).forEach((count, index) => {
      if (count) reply.push(Math.floor(index / TABLE_TICKS), index % TABLE_TICKS, count);
    });
    for (let at = 0; at < long.length; at += 2) reply.push(...long.slice(at, at + 2), 1);
    return reply;
  }

  private record(kind: number, ticks: number): void {
    const index = kind * TABLE_TICKS + ticks;
    if (ticks < TABLE_TICKS) this.counts[index] = (this.counts[index] as number) + 1;
    else if (kind !== EMPTY) this.long.push(kind, ticks);
  }

  /** As `timer_cost` in `../c/timer.c` gives it: the median in ticks, and the mean in thousandths of one. */
  private timerCost(): [number, number] {
    const counts = this.counts.subarray(EMPTY * TABLE_TICKS);
    let left = counts.reduce((sum, count) => sum + count, 0) / 2;
    const median = counts.findIndex((count) => {
      left -= count;
      return left <= 0;
    });
    const usual = counts.subarray(0, 2 * median + 3);
    const total = usual.reduce((sum, count, ticks) => sum + count * ticks, 0);
    return [
      median,
      Math.round(
        (1000 * total) /
          Math.max(
            1,
            usual.reduce((sum, count) => sum + count, 0),
          ),
      ),
    ];
  }
}
