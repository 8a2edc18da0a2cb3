import { InputError } from '../../support/errors.ts';

/**
 * Names a live block by a small number. Programs mostly free what they have just allocated, or a neighbour
 * of what they have just freed, so with the live blocks in order of allocation, an even code counts back from
 * the newest, and an odd one is a zigzag step from the block named last.
 */
export class RecencyCoder {
  /** A Fenwick tree that counts freed blocks. */
  private readonly freed: Int32Array;
  private live = 0;
  private lastRank = 0;

  constructor(blocks: number) {
    this.freed = new Int32Array(2 ** Math.ceil(Math.log2(blocks + 1)));
  }

  allocated(): void {
    this.live++;
  }

  encode(block: number, frees: boolean): number {
    const { freed } = this;
    let rank = block;
    for (let node = block; node > 0; node &= node - 1) rank -= freed[node] as number;
    const step = rank - this.lastRank;
    const code = Math.min(2 * (this.live - 1 - rank), 2 * ((step << 1) ^ (step >> 31)) + 1);
    this.lastRank = rank;
    if (frees) this.remove(block);
    return code;
  }

  decode(code: number, frees: boolean): number {
    const { freed } = this;
    const half = code >>> 1;
    const rank = code & 1 ? this.lastRank + ((half >>> 1) ^ -(half & 1)) : this.live - 1 - half;
    if (code >= 2 ** 31 || rank < 0 || rank >= this.live) throw new InputError('a call names no live block');
    let block = 0;
    let ahead = rank;
    for (let span = freed.length >> 1; span > 0; span >>= 1) {
      const kept = span - (freed[block + span] as number);
      // All ones if the block lies past this span: a branch here would be mispredicted half the time.
      const past = (kept - ahead - 1) >> 31;
      block += span & past;
      ahead -= kept & past;
    }
    this.lastRank = rank;
    if (frees) this.remove(block);
    return block;
  }

  private remove(block: number): void {
    const { freed } = this;
    for (let node = block + 1; node < freed.length; node += node & -node) (freed[node] as number)++;
    this.live--;
  }
}
