/** Touches every page of every block, and samples what the allocator holds against what is live. */
import { RUN_PAGES } from '../../accounting/heap-pages.ts';
import { callsBefore } from '../../tape/decode.ts';
import { isCall, kindAt, OP } from '../../tape/format.ts';
import { FRAME, PICTURE } from '../protocol/protocol.ts';
import { addon } from './addon.ts';
import { Census, residentBytes } from './census.ts';
import { type Field, sendWords } from './channel.ts';
import { NONE, type UserHeap } from './heap.ts';
import { MAX_UNTOUCHABLE_BYTES } from './memory.ts';
import type { Player, Visitor } from './player.ts';

const EVEN_SAMPLES = 96;
const MAX_SAMPLES = 256;
const { pageBytes } = addon;

/** The position of the first op after which the most bytes are live. */
function peakPosition(ops: Uint32Array, slotCount: number): number {
  const sizes = new Uint32Array(slotCount);
  let [live, most, peak] = [0, 0, 0];
  for (let position = 0; position < ops.length / 2; position++) {
    if (!isCall(kindAt(ops, position))) continue;
    const slot = (ops[2 * position] as number) >>> 8;
    live += (ops[2 * position + 1] as number) - (sizes[slot] as number);
    sizes[slot] = ops[2 * position + 1] as number;
    if (live > most) [most, peak] = [live, position];
  }
  return peak;
}

/** Make it before the allocator is loaded, so that what that takes at start-up counts against it. */
export class MemoryPass implements Visitor {
  private readonly player: Player;
  private readonly sizes: Float64Array;
  /** Which pages have held a block. */
  private readonly held = new Uint8Array(MAX_UNTOUCHABLE_BYTES / pageBytes);
  /** Calls, bytes held and bytes live, for each. */
  private readonly samples = new Float64Array(3 * MAX_SAMPLES);
  private readonly stride: number;
  private readonly baselineBytes = process.memoryUsage.rss();
  private readonly census: Census;
  /** In calls. */
  private readonly peakAt: number;
  private heap!: UserHeap;
  private heldPages = 0;
  private sampleCount = 0;
  private calls = 0;
  private liveBytes = 0;
  private peakLiveBytes = 0;
  private worstWasteBytes = 0;

  constructor(player: Player) {
    const [ops] = player.streams;
    this.player = player;
    this.sizes = new Float64Array(player.slots.length);
    this.stride = Math.floor(player.calls / EVEN_SAMPLES) + 1;
    this.peakAt = callsBefore(ops, peakPosition(ops, player.slots.length) + 1);
    this.census = new Census();
  }

  /** The reply: the baseline and the peak of live bytes, then the samples. */
  play(heap: UserHeap): Field[] {
    this.heap = heap;
    this.sample(true);
    const played = this.player.playRepeatedly(this, 1);
    this.sendPicture(PICTURE.end, this.sample(true));
    const samples = this.samples.subarray(0, 3 * this.sampleCount);
    return [...played, this.baselineBytes, this.peakLiveBytes, ...samples];
  }

  call(kind: number, slot: number, size: number, alignment: number): void {
    const { heap, player, sizes } = this;
    const returned = heap.call(kind, player.slots[slot] as number, size, alignment);
    heap.memory.refresh();
    const block = heap.offsetOf(returned, size);
    player.slots[slot] = block;
    if (size > 0 && block === NONE) player.report('null', { size });
    if (size > 0) this.touch(block, size);
    this.liveBytes += size - (sizes[slot] as number);
    this.peakLiveBytes = Math.max(this.peakLiveBytes, this.liveBytes);
    sizes[slot] = size;
    const isPeak = ++this.calls === this.peakAt;
    if (isPeak) this.sendPicture(PICTURE.peak, this.sample(true));
    else if (this.calls % this.stride === 0) this.sample(false);
  }

  mark(kind: number): void {
    if (kind !== OP.checkpoint) return;
    const heldBytes = this.sample(false);
    const wasteBytes = heldBytes - this.liveBytes;
    if (wasteBytes <= this.worstWasteBytes) return;
    this.worstWasteBytes = wasteBytes;
    this.sendPicture(PICTURE.worst, heldBytes);
  }

  private touch(block: number, size: number): void {
    const { bytes, touchable } = this.heap.memory;
    for (let page = Math.floor(block / pageBytes); page * pageBytes < block + size; page++) {
      this.heldPages += 1 - (this.held[page] as number);
      this.held[page] = 1;
    }
    if (!touchable) return;
    // A buffer need not start on a page, so the last byte may be on one more.
    for (let at = block; at < block + size; at += pageBytes) bytes[at] = 1;
    bytes[block + size - 1] = 1;
  }

  private sample(withCensus: boolean): number {
    const { bytes, touchable } = this.heap.memory;
    if (withCensus) this.census.retake(bytes.buffer);
    const heapBytes = touchable ? residentBytes(bytes.buffer) : this.heldPages * pageBytes;
    const heldBytes = heapBytes + this.census.bytes;
    // When there is no more room, the last place keeps the latest.
    this.sampleCount = Math.min(this.sampleCount + 1, MAX_SAMPLES);
    this.samples.set([this.calls, heldBytes, this.liveBytes], 3 * (this.sampleCount - 1));
    return heldBytes;
  }

  /** As c/page_map.c sends it. JavaScript can't give a page back, except by shrinking the buffer. */
  private sendPicture(moments: number, heldBytes: number): void {
    const held = this.held.subarray(0, Math.ceil(this.heap.memory.byteLength / pageBytes));
    const runCount = Math.ceil(held.length / RUN_PAGES);
    const { slots } = this.player;
    const words = new BigUint64Array(5 + runCount * (1 + RUN_PAGES / 32) + 2 * slots.length);
    const halves = new Uint32Array(words.buffer);
    let at = 0;
    const put = (value: number): void => {
      halves[at++] = value;
      halves[at++] = value / 2 ** 32;
    };
    [moments, this.calls, heldBytes, pageBytes].forEach(put);
    for (let run = 0; run < runCount; run++, at += RUN_PAGES / 16) {
      put(run + 1);
      for (const [page, isHeld] of held.subarray(run * RUN_PAGES, (run + 1) * RUN_PAGES).entries())
        for (const half of [at + (page >> 5), at + ((RUN_PAGES + page) >> 5)])
          halves[half] = (halves[half] as number) | (isHeld << (page & 31));
    }
    put(0);
    for (const [slot, size] of this.sizes.entries()) if (size) [slots[slot] as number, size].forEach(put);
    sendWords(FRAME.pageMap, words.subarray(0, at / 2));
  }
}
