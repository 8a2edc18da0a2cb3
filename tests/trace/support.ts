import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { TraceBuilder } from '../../src/trace/builder.ts';
import { readTrace } from '../../src/trace/read.ts';
import { Kind } from '../../src/trace/trace.ts';
import { fixture, scratch } from '../support/cli.ts';

export const sample = (name) => fixture(`traces/${name}`);

export function saved(content, folder = scratch()) {
  const path = join(folder, 'a trace');
  writeFileSync(path, content);
  return path;
}

export const read = (content, folder?) => readTrace(saved(content, folder));
export const lines = (...text) => `${text.join('\n')}\n`;
export const numberedLines = (count, line) =>
  Array.from({ length: count }, (_, i) => `${line(i + 1)}\n`).join('');
export const repairsOf = (trace) =>
  Object.fromEntries(Object.entries(trace.repairs).filter(([, count]) => count !== 0));

/** Events as `kind size`, with `/alignment` where there is one. */
export function callsOf({ events }) {
  return Array.from(events.kind, (kind, row) => {
    const alignment = kind === Kind.aligned ? `/${2 ** events.alignmentLog2[row]}` : '';
    return `${Object.keys(Kind)[kind]} ${events.size[row]}${alignment}`;
  });
}

const address = fc.record({ high: fc.constantFrom(0, 0xb4000070), low: fc.nat(12) });
const rawCall = fc.record({
  kind: fc.constantFrom(...Object.keys(Kind)),
  tid: fc.nat(4),
  address,
  old: address,
  size: fc.oneof(fc.nat(300), fc.integer({ min: 0, max: 2 ** 40 })),
  alignment: fc.oneof(
    fc.nat(100),
    fc.nat(30).map((shift) => 2 ** shift),
  ),
});

/** Traces built from calls on so few addresses that every repair is needed. */
export const anyTrace = fc.array(rawCall, { maxLength: 200, size: 'max' }).map((calls) => {
  const builder = new TraceBuilder();
  builder.malloc(0, { high: 0, low: 1 }, 1);
  for (const { kind, tid, address, old, size, alignment } of calls) {
    if (kind === 'threadEnd') builder.endThread(tid);
    else if (kind === 'realloc') builder.realloc(tid, address, old, size);
    else if (kind === 'aligned') builder.aligned(tid, address, alignment, size);
    else builder[kind](tid, address, size);
  }
  return builder.finish('test');
});

/** Throws unless the trace keeps every promise of its type, worked out again the slow way. */
export function assertConsistent(trace) {
  const { events } = trace;
  const live = new Map();
  const running = new Set();
  const totals = { calls: 0, threads: 0, blocks: 0, peakLiveBytes: 0 };
  let liveBytes = 0;
  events.kind.forEach((kind, row) => {
    const [thread, block, size] = [events.thread[row], events.block[row], events.size[row]];
    const check = (holds, what) => {
      if (!holds) throw new Error(`row ${row}: bad ${what}`);
    };
    if (thread === totals.threads) running.add(totals.threads++);
    check(running.has(thread), 'thread');
    if (kind === Kind.threadEnd) {
      running.delete(thread);
      return;
    }
    totals.calls++;
    check(Number.isSafeInteger(size) && size >= 0, 'size');
    check(kind === Kind.free || kind === Kind.realloc ? live.has(block) : block === totals.blocks++, 'block');
    liveBytes += (kind === Kind.free ? 0 : size) - (live.get(block) ?? 0);
    if (kind === Kind.free) check(live.get(block) === size && live.delete(block), 'freed size');
    else live.set(block, size);
    totals.peakLiveBytes = Math.max(totals.peakLiveBytes, liveBytes);
  });
  for (const [name, value] of Object.entries({ ...totals, finalLiveBytes: liveBytes })) {
    if (trace[name] !== value) throw new Error(`${name} is ${trace[name]}, not ${value}`);
  }
}
