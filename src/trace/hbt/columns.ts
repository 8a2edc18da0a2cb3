import { InputError } from '../../support/errors.ts';
import { EventLog } from '../event-log.ts';
import { Kind, type Trace } from '../trace.ts';
import { RecencyCoder } from './recency.ts';
import { VarintReader, VarintWriter } from './varints.ts';

/** Like values compress best together. Each column is a run of varints. */
export type Columns<T> = [ops: T, threads: T, sizes: T, blocks: T];

/** An op is a kind, this flag if the thread changes (to the next in `threads`), and then the alignment. */
const SWITCHES_THREAD = 8;
const ALIGNMENT_SHIFT = 4;

export function encodeColumns(trace: Trace): Buffer[] {
  const { events } = trace;
  const [ops, threads, sizes, blocks] = Array.from(
    { length: 4 },
    () => new VarintWriter(),
  ) as Columns<VarintWriter>;
  const recency = new RecencyCoder(trace.blocks);
  for (let row = 0; row < events.length; row++) {
    const kind = events.kind[row] as number;
    const thread = events.thread[row] as number;
    const switches = row === 0 || thread !== events.thread[row - 1];
    const alignmentLog2 = events.alignmentLog2[row] as number;
    ops.write(kind | (switches ? SWITCHES_THREAD : 0) | (alignmentLog2 << ALIGNMENT_SHIFT));
    if (switches) threads.write(thread);
    if (kind === Kind.threadEnd) continue;
    if (kind !== Kind.free) sizes.write(events.size[row] as number);
    if (kind === Kind.free || kind === Kind.realloc) {
      blocks.write(recency.encode(events.block[row] as number, kind === Kind.free));
    } else recency.allocated();
  }
  return [ops.bytes, threads.bytes, sizes.bytes, blocks.bytes];
}

/** Trusts nothing: whatever the bytes, the result is a consistent history or an `InputError`. */
export function decodeColumns(columns: Uint8Array[], events: number): EventLog {
  const readers = columns.map((bytes) => new VarintReader(bytes)) as Columns<VarintReader>;
  const [ops, threads, sizes, blocks] = readers;
  const log = new EventLog(events);
  const recency = new RecencyCoder(events);
  const running: boolean[] = [];
  let thread = -1;
  for (let row = 0; row < events; row++) {
    const op = ops.read();
    const kind = op & (SWITCHES_THREAD - 1);
    const alignmentLog2 = Math.floor(op / (1 << ALIGNMENT_SHIFT));
    if (kind > Kind.threadEnd || (alignmentLog2 > 0 && kind !== Kind.aligned)) {
      throw new InputError('a call is of no known kind');
    }
    if (op & SWITCHES_THREAD) thread = threads.read();
    if (thread === log.threads && kind !== Kind.threadEnd) running[log.startThread()] = true;
    if (!running[thread]) throw new InputError('a call is on a thread that is not running');

    if (kind === Kind.free) log.free(thread, recency.decode(blocks.read(), true));
    else if (kind === Kind.realloc) log.realloc(thread, recency.decode(blocks.read(), false), sizes.read());
    else if (kind === Kind.threadEnd) {
      log.endThread(thread);
      running[thread] = false;
    } else {
      log.allocate(kind, thread, sizes.read(), alignmentLog2);
      recency.allocated();
    }
  }
  if (!readers.every((reader) => reader.done)) throw new InputError('a column runs past the last call');
  return log;
}
