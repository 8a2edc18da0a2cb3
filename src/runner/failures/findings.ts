import { constants } from 'node:os';
import { formatBytes, KiB } from '../../support/units.ts';
import { callAt, describeCall } from '../../tape/decode.ts';
import type { Tape } from '../../tape/format.ts';
import type { Terms } from '../plugin.ts';
import { signalName } from '../process/child.ts';
import { type Frame, PROBLEMS, type Problem } from '../protocol/protocol.ts';
import { alignmentOf } from '../traits.ts';
import { AllocatorFailure } from './failure.ts';

/**
 * C allows any request to fail, and a full arena is no defect. NULL is one when less than this is live and a much
 * larger block can still be had.
 */
const LEAST_HEAP_BYTES = 32 * KiB;
/** So is NULL for a first request of no more than this. */
const LEAST_BLOCK_BYTES = 64;

/** What a pass found wrong at one op of a tape. */
export class Finding extends AllocatorFailure {
  override readonly name = 'Finding';
  readonly thread: number;
  readonly position: number;

  constructor(frame: Frame, tape: Tape, liveBytesKnown: boolean, terms: Terms) {
    const problem = PROBLEMS[frame.number()] ?? 'damaged';
    const [thread, position] = [frame.number(), frame.number()];
    const [address, size, offset, expected, found] = [
      frame.word(),
      frame.word(),
      frame.word(),
      frame.word(),
      frame.word(),
    ];
    const described = describeCall(tape, thread, position);
    const call = described ?? 'a call';
    const last = position > 0 && describeCall(tape, thread, position - 1);
    const at = terms.address(address);
    const hex = (byte: bigint): string => `0x${byte.toString(16).padStart(2, '0')}`;
    const byte = `byte ${offset} is ${hex(found)}, not ${hex(expected)}`;
    const other = `the live ${expected} B block at ${terms.address(found)}${offset > expected ? ` (${terms.name('usable_size')} ${offset})` : ''}`;
    const hasRoom = liveBytesKnown && found + size <= LEAST_HEAP_BYTES && expected > 0n;
    const kind = callAt(tape.streams[thread] ?? tape.cleanup, position)?.kind;
    // It may grant no such alignment, whatever room it has.
    const isFirstAndPlain = thread === 0 && position === 0 && kind !== 'aligned';
    const tooSoon = hasRoom || (isFirstAndPlain && size <= LEAST_BLOCK_BYTES);
    const proof = hasRoom ? `, though malloc(${expected}) then succeeded` : '';
    const live = liveBytesKnown ? ` with ${formatBytes(Number(found))} live` : '';
    const messages: Record<Problem, string> = {
      null: `${tooSoon ? '' : 'ran out of memory: '}${call} returned NULL${live}${proof}`,
      misaligned: `${call} returned ${at}, which is not aligned to ${expected} bytes`,
      overlap: `${call} returned ${at}, and its ${size} usable bytes overlap ${found ? other : 'a live block'}${terms.overlapHint(address)}`,
      damaged: `a live block at ${at} was overwritten: ${byte}; seen before ${call}`,
      'not-zero': `${call} returned ${at}, which is not zeroed: ${byte}`,
      'not-copied': `${call} returned ${at} without the block's contents: ${byte}`,
      'usable-size': `${call} returned ${at}, whose ${terms.name('usable_size')} is only ${found}`,
      'invalid-heap': `${terms.name('validate_heap')} returned false after calls that were all correct${last ? `, the last being ${last}` : ''}`,
      'stray-unmap': `${described ?? 'between calls, it'} unmapped ${formatBytes(Number(size))} at ${at}, of which ${formatBytes(Number(size - found))} was not the allocator's`,
      fork: `the child of a fork ${found === BigInt(constants.signals.SIGALRM) ? 'hung in its first calls' : found ? `died of ${signalName(Number(found))} in its first calls` : 'was given a block that was live'}`,
      'too-small': `${call} returned ${at}, though no block can be so large`,
    };
    super(problem === 'null' && !tooSoon ? 'warn' : 'fail', messages[problem], problem);
    if (problem === 'misaligned') {
      this.failure.alignment = alignmentOf(address);
      this.failure.call = kind;
    }
    this.thread = thread;
    this.position = position;
  }
}
