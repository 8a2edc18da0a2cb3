import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { Random } from '../../src/support/random.ts';
import { buildTape } from '../../src/tape/builder.ts';
import { callAt, describeCall } from '../../src/tape/decode.ts';
import { isCall, kindAt, OP } from '../../src/tape/format.ts';
import { play } from '../support/heap.ts';

const step = fc.record({
  action: fc.constantFrom(
    'malloc',
    'malloc',
    'calloc',
    'aligned',
    'realloc',
    'free',
    'free',
    'spawn',
    'join',
  ),
  thread: fc.nat(),
  block: fc.nat(),
  size: fc.oneof(fc.integer({ min: 1, max: 5000 }), fc.constant(0)),
});
const steps = fc.array(step, { maxLength: 300, size: 'max' });

/** Writes the steps to a tape, and notes for each thread what each of its calls should find in its slot. */
function script(written, expected = []) {
  return (main) => {
    const threads = [main];
    const live = [];
    written.forEach(({ action, size, ...picks }, id) => {
      const thread = threads[picks.thread % threads.length];
      const note = (found) => {
        expected[thread.mark().thread] ??= [];
        expected[thread.mark().thread].push({ found, leaves: action === 'free' ? undefined : id });
      };
      if (action === 'spawn') threads.push(thread.spawn());
      else if (action === 'join') {
        if (thread !== main) main.join(threads.splice(threads.indexOf(thread), 1)[0]);
      } else if (action === 'free' || action === 'realloc') {
        const [old] = live.splice(picks.block % (live.length || 1), 1);
        if (!old) return;
        note(old.id);
        if (action === 'free') thread.free(old.block);
        else live.push({ id, block: thread.realloc(old.block, size) });
      } else {
        note(undefined);
        live.push({ id, block: action === 'aligned' ? thread.aligned(64, size) : thread[action](size) });
      }
    });
  };
}

/** Plays a tape under a random schedule, as the runner might. */
function simulate({ streams }, random, onCall) {
  const threads = streams.map((ops, index) => ({ ops, at: 0, posted: 0, started: index === 0, calls: 0 }));
  const isDone = ({ ops, at, started }) => started && kindAt(ops, at) === OP.end;
  const canStep = (thread) => {
    const { ops, at, started } = thread;
    const other = threads[ops[2 * at] >>> 8];
    if (!started || isDone(thread)) return false;
    if (kindAt(ops, at) === OP.wait) return other.posted >= ops[2 * at + 1];
    return kindAt(ops, at) !== OP.join || isDone(other);
  };
  for (let ready = threads.filter(canStep); ready.length > 0; ready = threads.filter(canStep)) {
    const thread = random.pick(ready);
    const { ops, at } = thread;
    if (kindAt(ops, at) === OP.post) thread.posted = ops[2 * at + 1];
    if (kindAt(ops, at) === OP.spawn) threads[ops[2 * at] >>> 8].started = true;
    if (isCall(kindAt(ops, at))) onCall(threads.indexOf(thread), thread.calls++, callAt(ops, at));
    thread.at++;
  }
  return threads.every(isDone);
}

test('under any schedule, no thread is stuck and each call finds the block that it was written for', () => {
  fc.assert(
    fc.property(steps, fc.nat(), (written, seed) => {
      const expected = [];
      const tape = buildTape(script(written, expected));
      const slots = new Map();
      let calls = 0;
      const finished = simulate(tape, new Random(seed), (thread, index, { slot }) => {
        const { found, leaves } = expected[thread][index];
        expect(slots.get(slot)).toBe(found);
        if (leaves === undefined) slots.delete(slot);
        else slots.set(slot, leaves);
        calls++;
      });
      expect({ finished, calls, left: slots.size }).toEqual({
        finished: true,
        calls: tape.calls,
        left: tape.cleanup.length / 2 - 1,
      });
    }),
  );
});

test.each(['check', 'throughput', 'latency', 'memory'])(
  'the runner plays any tape to its end in the %s pass',
  async (pass) => {
    for (const written of fc.sample(steps, 8)) {
      const repeats = pass === 'throughput' ? 3 : 1;
      const { complete, calls, tape } = await play('system', script(written), { pass, repeats });
      expect({ complete, calls }).toEqual({ complete: true, calls: repeats * tape.calls });
    }
  },
);

test('any size and alignment is read back as written', () => {
  const sizes = fc.oneof(fc.maxSafeNat(), fc.constantFrom(0, 1, 2 ** 32 - 1, 2 ** 32));
  fc.assert(
    fc.property(sizes, fc.nat(30), (size, shift) => {
      const [plain] = buildTape((main) => main.malloc(size)).streams;
      const [aligned] = buildTape((main) => main.aligned(2 ** shift, size)).streams;
      expect(callAt(plain, 0)).toEqual({ kind: 'malloc', slot: 0, size, alignment: 0 });
      expect(callAt(aligned, 0)).toEqual({ kind: 'aligned', slot: 0, size, alignment: 2 ** shift });
    }),
  );
});

test('a tape knows its live bytes, and how to name a call', () => {
  const tape = buildTape((main) => {
    const block = main.malloc(100);
    main.calloc(7);
    main.free(main.realloc(block, 1000));
  });
  expect(tape.liveBytes).toEqual({ peak: 1007, final: 7 });
  expect(describeCall(tape, 0, 2)).toBe('realloc(a 100 B block, 1000) at call 3');
  expect(describeCall(tape, 0, 3)).toBe('free(a 1000 B block) at call 4');
});

describe('a workload that would accuse a sound allocator is refused', () => {
  test.each([
    [
      'not live',
      (main) => [main.malloc(8)].flatMap((block) => [block, block]).map((block) => main.free(block)),
    ],
    ['whole number', (main) => main.malloc(1.5)],
    ['whole number', (main) => main.malloc(-1)],
    ['power of two', (main) => main.aligned(24, 8)],
    ['already joined', (main) => main.join(main)],
  ])('%s', (message, build) => expect(() => buildTape(build)).toThrow(message));
});
