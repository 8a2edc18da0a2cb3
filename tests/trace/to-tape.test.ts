import fc from 'fast-check';
import { expect, test } from 'vitest';
import { describeNote } from '../../src/schema/sentences.ts';
import { MiB } from '../../src/support/units.ts';
import { buildTape } from '../../src/tape/builder.ts';
import { callAt } from '../../src/tape/decode.ts';
import { isCall, kindAt, OP } from '../../src/tape/format.ts';
import { MAX_RUNNING_THREADS } from '../../src/trace/replay-threads.ts';
import { replayTrace } from '../../src/trace/to-tape.ts';
import { SHRINKER } from '../../src/trace/trace.ts';
import { anyTrace, lines, numberedLines, read } from './support.ts';

function replay(trace, options = {}) {
  let notes: string[] = [];
  const tape = buildTape((main) => {
    notes = replayTrace(trace, main, { threads: true, aligned: true, ...options }).map(describeNote);
  });
  return { tape, notes };
}

/** Plays a tape under an unfair scheduler: each thread runs until it has to wait. */
function playGreedily({ streams }) {
  const threads = streams.map((stream, index) => ({ stream, at: 0, posts: 0, started: index === 0 }));
  const ended = ({ stream, at }) => kindAt(stream, at) === OP.end;
  const sizes = new Map();
  const seen = { callsBeforeEnd: [], calls: 0, liveBytes: 0, peakLiveBytes: 0 };
  const step = (thread) => {
    const kind = kindAt(thread.stream, thread.at);
    const other = threads[thread.stream[2 * thread.at] >>> 8];
    if (!thread.started || ended(thread)) return false;
    if (kind === OP.wait && other.posts < thread.stream[2 * thread.at + 1]) return false;
    if (kind === OP.join && !ended(other)) return false;
    if (kind === OP.spawn) other.started = true;
    if (kind === OP.post) thread.posts++;
    if (isCall(kind)) {
      const { slot, size } = callAt(thread.stream, thread.at);
      seen.calls++;
      seen.liveBytes += size - (sizes.get(slot) ?? 0);
      seen.peakLiveBytes = Math.max(seen.peakLiveBytes, seen.liveBytes);
      sizes.set(slot, size);
    }
    thread.at++;
    if (ended(thread)) seen.callsBeforeEnd[threads.indexOf(thread)] = seen.calls;
    return true;
  };
  for (let moved = true; moved; ) {
    moved = false;
    for (const thread of threads) while (step(thread)) moved = true;
  }
  return seen;
}

const TWO_THREADS = lines('1: malloc 0x10 8', '1: memalign 0x40 64 100', '2: free 0x10', '2: free 0x0');

test('a faithful replay has no notes', async () => {
  const { tape, notes } = replay(await read(TWO_THREADS));
  expect(notes).toEqual([]);
  expect(tape).toMatchObject({ calls: 3, concurrency: 2, liveBytes: { peak: 108, final: 100 } });
  expect(tape.uses).toContain('aligned');
});

test('each departure from the recording has its note', async () => {
  const trace = await read(`${TWO_THREADS}2: free 0x99\n2: free 0x40\n`);
  const { tape, notes } = replay(trace, { threads: false, aligned: false });
  expect(notes).toEqual([
    '2 threads replayed on one thread, in recorded order',
    'aligned allocations replayed as malloc of size + alignment',
    'trace repaired: 1 free of an unknown block left out',
  ]);
  expect(tape).toMatchObject({ calls: 4, concurrency: 1, liveBytes: { peak: 172 } });
  expect(tape.uses).not.toContain('aligned');
});

test('any trace plays to its end without deadlock', () => {
  fc.assert(fc.property(anyTrace, (trace) => playGreedily(replay(trace).tape).calls === trace.calls));
});

test("a producer can't run far ahead of its consumer", async () => {
  const trace = await read('1: malloc 0x10 65536\n2: free 0x10\n'.repeat(1000));
  const { calls, peakLiveBytes } = playGreedily(replay(trace).tape);
  expect(calls).toBe(2000);
  expect(peakLiveBytes).toBeLessThanOrEqual(trace.peakLiveBytes + MiB);
});

test('an idle thread lives until its recorded end, or to the last call if it has none', async () => {
  const calls = ['1: malloc 0x10 8', '2: malloc 0x20 8', '3: malloc 0x30 8', '4: malloc 0x40 8'];
  const trace = await read(lines(...calls, '2: thread_done 0x0', '5: malloc 0x50 8'));
  const [, ended, ...outliving] = playGreedily(replay(trace).tape).callsBeforeEnd;
  expect([ended, outliving]).toEqual([4, [5, 5, 5]]);
  const shrunk = replay({ ...trace, origin: { recorder: SHRINKER } });
  expect(playGreedily(shrunk.tape).callsBeforeEnd[1]).toBe(2);
});

test('threads that follow one another each get a thread; too many at once share the main one', async () => {
  const allocations = numberedLines(2000, (i) => `${i}: malloc 0x${i} 8`);
  const inTurn = replay(
    await read(numberedLines(2000, (i) => `${i}: malloc 0x${i} 8\n${i}: thread_done 0x0`)),
  );
  expect([inTurn.tape.streams.length, inTurn.tape.concurrency, inTurn.notes]).toEqual([2000, 2, []]);
  const neverEnding = replay(await read(allocations));
  expect([neverEnding.tape.streams.length, neverEnding.notes]).toEqual([2000, []]);
  expect(neverEnding.tape.concurrency).toBe(MAX_RUNNING_THREADS);
  expect(playGreedily(neverEnding.tape).calls).toBe(2000);
  const atOnce = replay(await read(allocations + numberedLines(2000, (i) => `${i}: free 0x${i}`)));
  expect(atOnce.tape).toMatchObject({ calls: 4000, concurrency: MAX_RUNNING_THREADS });
  expect(atOnce.notes).toEqual(['1,488 of 2,000 threads replayed on the main thread']);
});
