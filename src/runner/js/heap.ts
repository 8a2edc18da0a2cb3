import { FUNCTIONS, type FunctionName } from '../../schema/functions.ts';
import { OP } from '../../tape/format.ts';
import { FRAME, OFFSET_ZERO } from '../protocol/protocol.ts';
import { fault, send } from './channel.ts';
import type { Allocator, AllocatorMemory, Offset } from './define-allocator.ts';
import { UserMemory } from './memory.ts';

/** NULL, among offsets. */
export const NONE = -1;

export const addressOf = (offset: number): number => (offset === NONE ? 0 : OFFSET_ZERO + offset);

const METHODS: Partial<Record<FunctionName, keyof Allocator>> = {
  malloc: 'malloc',
  free: 'free',
  realloc: 'realloc',
  calloc: 'calloc',
  memalign: 'memalign',
  usable_size: 'usableSize',
  validate_heap: 'validate',
};

function show(value: unknown): string {
  if (value instanceof Promise) return 'a promise';
  if (typeof value === 'object' && value !== null) return 'an object';
  return process.getBuiltinModule('node:util').inspect(value);
}

/** A user's allocator, with C's rules for NULL, and nothing that it returns taken on trust. */
export class UserHeap {
  /** The driver asks only for the functions that it has. */
  readonly allocator: Required<Allocator>;
  readonly memory: UserMemory;
  readonly alignment: number;
  private readonly nullOffset: number | undefined;

  constructor(allocator: Allocator, lent: ArrayBuffer | undefined) {
    this.allocator = allocator as Required<Allocator>;
    this.memory = new UserMemory(() => (allocator.memory ?? lent) as AllocatorMemory);
    this.alignment = allocator.alignment ?? 1;
    this.nullOffset = allocator.nullOffset;
  }

  /** The runner's opening words, as `readTraits` reads them. */
  describe(): void {
    const { allocator, alignment, memory } = this;
    const present = FUNCTIONS.reduce(
      (bits, name, index) => (METHODS[name] && allocator[METHODS[name]] ? bits | (1 << index) : bits),
      0,
    );
    const unclaimed = Array<number>(8).fill(0);
    const { author = '', version = '', description = '' } = allocator;
    const backend = memory.touchable ? 'buffer' : 'untouchable';
    send(FRAME.reply, [present, ...unclaimed, alignment, 0, '', author, version, description, backend]);
  }

  /** One of a tape's calls, on a slot that holds `block`. What it gives has yet to go through `offsetOf`. */
  call(kind: number, block: number, size: number, alignment: number): Offset {
    const { allocator } = this;
    if (kind === OP.free) {
      if (block !== NONE) allocator.free(block);
      return null;
    }
    if (kind === OP.calloc) return allocator.calloc(1, size);
    if (kind === OP.aligned) return allocator.memalign(alignment, size);
    return kind === OP.malloc || block === NONE ? allocator.malloc(size) : allocator.realloc(block, size);
  }

  /** What a call returned for a request of `size` bytes, as an offset within the memory or as `NONE`. */
  offsetOf(returned: Offset, size: number): number {
    if (returned === null || returned === undefined || returned === this.nullOffset) return NONE;
    if (!Number.isInteger(returned) || returned < 0 || returned + size > this.memory.byteLength) {
      this.checkClosely(returned, size);
    }
    return returned;
  }

  usableSize(block: number): number {
    if (block === NONE) return 0;
    const usable = this.allocator.usableSize(block);
    if (!Number.isInteger(usable) || usable < 0) fault('fail', `returned ${show(usable)}, which is no size,`);
    if (block + usable > this.memory.byteLength) {
      fault('fail', `returned ${usable} for offset ${block}, which runs ${this.pastTheEnd()},`);
    }
    return usable;
  }

  validate(): boolean {
    const isSound = this.allocator.validate();
    if (typeof isSound !== 'boolean') fault('fail', `returned ${show(isSound)}, not true or false,`);
    return isSound;
  }

  /** For a block that was within the memory when it was given out. */
  requireWithin(offset: number, size: number): void {
    const { byteLength } = this.memory;
    if (offset < 0 || offset + size > byteLength)
      fault('fail', `had only ${byteLength} B of memory, too little for the block at offset ${offset},`);
  }

  private pastTheEnd(): string {
    return `past the end of its ${this.memory.byteLength} B memory`;
  }

  private checkClosely(returned: number, size: number): void {
    const hint =
      (returned === 0 || returned === -1) && this.nullOffset === undefined
        ? ` (if that means no room, set nullOffset: ${returned})`
        : '';
    if (!Number.isInteger(returned) || returned < 0)
      fault('fail', `returned ${show(returned)}, which is no offset${hint},`);
    this.memory.refresh();
    if (returned + size > this.memory.byteLength)
      fault('fail', `returned offset ${returned}${hint}, a block that runs ${this.pastTheEnd()},`);
  }
}
