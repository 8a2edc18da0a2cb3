import { describe, expect, test } from 'vitest';
import { run, workload } from '../../src/index.ts';
import { MiB } from '../../src/support/units.ts';
import { fixture } from '../support/cli.ts';
import { openHeap } from '../support/heap.ts';

const churn = workload({
  id: 'churn',
  summary: 'malloc(48) and free',
  build(main) {
    for (let i = 0; i < 5000; i++) main.free(main.malloc(48));
  },
});

async function beside(how, settings = {}, definition = churn) {
  const bad = {
    sources: fixture('allocators/misbehaving.c'),
    environment: { MISBEHAVE: how },
    threadSafe: true,
  };
  const config = { allocators: { bad }, cases: [definition] };
  const { results } = await run({ config, allocators: ['bad', 'system'], suites: ['custom'], ...settings });
  expect(results[1]).toMatchObject({
    allocator: 'system',
    status: 'pass',
    metrics: { ops: expect.any(Number) },
  });
  return results[0];
}

describe('an allocator costs only its own result, which says what happened and in which call', () => {
  test.each([
    [
      'crash',
      'crash',
      /^crashed with SIGSEGV on address 0x10 in malloc\(48\) at call 199; at misbehave \(misbehaving.c:\d+\)/,
    ],
    ['overflow-stack', 'crash', /^crashed with SIGSEGV .* in malloc\(48\) at call 199; at recurse/],
    ['exit', 'crash', /^called exit\(0\) in malloc\(48\) at call 199$/],
    ['abort', 'crash', /^aborted in malloc\(48\) at call 199; it printed "heap is broken"/],
    ['unmapped', 'crash', /when the block from malloc\(48\) at call 199 was written to/],
    ['crash-on-load', 'crash', /^crashed with SIGSEGV while it was being loaded/],
  ])('%s', async (how, status, message) => {
    const result = await beside(how);
    expect(result).toMatchObject({
      status,
      message: expect.stringMatching(message),
      repeat: 'heapbench run -a bad -c custom/churn',
    });
    expect(result.metrics).toBeUndefined();
  });

  test.each([
    ['hang', 'in malloc(48) at call 199'],
    ['fork-and-hang', 'in malloc(48) at call 199'],
    ['hang-on-load', 'while it was being loaded'],
  ])('%s', async (how, place) => {
    expect(await beside(how, { timeoutMs: 1000 })).toMatchObject({
      status: 'timeout',
      message: `made no progress for 1 s ${place}`,
    });
  });

  test('eating memory', async () => {
    expect(await beside('eat', { maxMemoryBytes: 64 * MiB })).toMatchObject({
      status: 'fail',
      message: 'went over the memory cap of 64.0 MiB (--max-memory) in malloc(48) at call 199',
    });
  });
});

test('printing is noted, and spoils nothing', async () => {
  expect(await beside('print')).toMatchObject({
    status: 'pass',
    notes: ['printed 15 B, ending "{"not": "json""'],
  });
});

test('closing the low descriptors spoils nothing', async () => {
  expect((await beside('close-descriptors')).status).not.toMatch(/fail|crash|timeout/);
});

test('an allocator that is still making progress is slow, with figures for the part that it did', async () => {
  const { status, message, metrics } = await beside('dawdle');
  expect({ status, message }).toEqual({
    status: 'slow',
    message: expect.stringMatching(/of 10,000 calls made.*first part only/),
  });
  expect(metrics.ops).toBeGreaterThan(0);
  expect(metrics.ops).toBeLessThan(10_000);
  // Half of its calls sleep for 500 µs.
  expect(metrics.opsPerSec).toBeLessThan(4100);
});

test('a stop reaches threads that are waiting for one another', async () => {
  const relay = workload({
    id: 'relay',
    summary: 'blocks passed along three threads',
    build(main) {
      const [first, second] = [main.spawn(), main.spawn()];
      for (let i = 0; i < 3000; i++) {
        second.free(first.malloc(48));
        first.free(main.malloc(48));
      }
      main.free(second.spawn().malloc(8));
    },
  });
  expect((await beside('dawdle', { budgetMs: 200 }, relay)).status).toBe('slow');
});

test('a fixed arena that runs out is a warning, not a failure', async () => {
  const grow = workload({
    id: 'grow',
    summary: 'keep 200 blocks',
    build(main) {
      for (let i = 0; i < 200; i++) main.malloc(1024);
    },
  });
  expect(await beside('run-out', {}, grow)).toMatchObject({
    status: 'warn',
    message: 'ran out of memory: malloc(1024) at call 100 returned NULL with 99.0 KiB live',
  });
});

test("a forked child's crash is its own, and the parent goes on", async () => {
  const heap = await openHeap('system');
  await expect(heap.fork((child) => child.readWord(8n))).rejects.toThrow(
    /SIGSEGV on address 0x8 .* in the child of a fork/,
  );
  const block = await heap.malloc(16);
  await heap.writeWord(block, 1);
  await heap.fork((child) => child.writeWord(block, 2));
  expect(await heap.readWord(block)).toBe(1n);
});
