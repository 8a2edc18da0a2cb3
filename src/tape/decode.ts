import { formatCount, formatSize } from '../support/units.ts';
import { CALL_KINDS, type CallKind, isCall, kindAt, OP, type Tape, WAYS, type Way } from './format.ts';

/** One allocator call of a tape. */
export interface TapeCall {
  readonly kind: CallKind;
  readonly slot: number;
  /** 0 for a free. */
  readonly size: number;
  /** 0 unless the kind is `aligned`. */
  readonly alignment: number;
}

/** The call at a position of a stream, or in the op after it if that is the call's detail. */
export function callAt(stream: Uint32Array, position: number): TapeCall | undefined {
  if (kindAt(stream, position) === OP.detail) return callAt(stream, position + 1);
  const kind = CALL_KINDS[kindAt(stream, position) - OP.malloc];
  if (!kind) return undefined;
  const [detailHead = 0, sizeHigh = 0] =
    kindAt(stream, position - 1) === OP.detail ? stream.subarray(2 * position - 2) : [];
  return {
    kind,
    slot: (stream[2 * position] ?? 0) >>> 8,
    size: sizeHigh * 2 ** 32 + (stream[2 * position + 1] ?? 0),
    alignment: kind === 'aligned' ? 2 ** (detailHead >>> 8) : 0,
  };
}

export function callsBefore(stream: Uint32Array, position: number): number {
  let calls = 0;
  for (let i = 0; i < position; i++) if (isCall(kindAt(stream, i))) calls++;
  return calls;
}

/** The size that a slot's block had before `position`, if this stream gave it. */
function sizeBefore(stream: Uint32Array, position: number, slot: number): number | undefined {
  for (let i = position - 1; i >= 0; i--) {
    if (!isCall(kindAt(stream, i)) || (stream[2 * i] ?? 0) >>> 8 !== slot) continue;
    return kindAt(stream, i) === OP.free ? undefined : callAt(stream, i)?.size;
  }
  return undefined;
}

function wayAt(stream: Uint32Array, position: number): Way {
  let before = position - 1;
  while (([OP.detail, OP.wait] as number[]).includes(kindAt(stream, before))) before--;
  return (kindAt(stream, before) === OP.way && WAYS[stream[2 * before + 1] ?? 0]) || 'plain';
}

/** As in `(1 << 32) - 8`. */
export const describeVastSize = (power: number, offset: number): string =>
  power === 64
    ? formatSize(2n ** 64n + BigInt(offset))
    : `(1 << ${power}) ${offset < 0 ? '-' : '+'} ${Math.abs(offset)}`;

/** `block` names the one that it is given. */
export function spellCall(
  { kind, size, alignment }: Omit<TapeCall, 'slot'>,
  way: Way,
  block: string,
): string {
  const name = way === 'plain' ? (kind === 'aligned' ? 'memalign' : kind) : way;
  if (kind !== 'aligned')
    return `${name}(${{ malloc: size, calloc: `1, ${size}`, realloc: `${block}, ${size}`, free: block }[kind]})`;
  return way.startsWith('new')
    ? `${name}(${size}, align_val_t(${alignment}))`
    : `${name}(${alignment}, ${size})`;
}

/** For messages: `malloc(64) (call 1,001 of thread 2)`. Nothing if the op is no call. */
export function describeCall(tape: Tape, thread: number, position: number): string | undefined {
  const stream = tape.streams[thread] ?? tape.cleanup;
  const ofThread = tape.streams.length > 1 ? ` of thread ${thread}` : '';
  const [head = 0, argument = 0] = stream.subarray(2 * position);
  if (kindAt(stream, position) === OP.attempt) return `malloc(${describeVastSize(head >>> 8, argument | 0)})`;
  if (kindAt(stream, position) === OP.fork) return 'fork()';
  const call = callAt(stream, position);
  if (!call) return undefined;
  const oldSize =
    call.kind === 'free' || call.kind === 'realloc' ? sizeBefore(stream, position, call.slot) : 0;
  const block = oldSize === undefined ? 'a block' : `a ${oldSize} B block`;
  const text = spellCall(call, wayAt(stream, position), block);
  if (stream === tape.cleanup) return `${text} after the workload`;
  return `${text} at call ${formatCount(callsBefore(stream, position) + 1)}${ofThread}`;
}
