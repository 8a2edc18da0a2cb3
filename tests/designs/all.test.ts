import { constants } from 'node:os';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { designs } from '../../allocators/index.ts';
import { INCLUDE_FOLDER } from '../../src/native/build.ts';
import { compile } from '../../src/native/compiler.ts';
import { resolvePlugin } from '../../src/plugins/resolve.ts';
import { SIZE_MAX } from '../../src/runner/probes/heap.ts';
import { runTool } from '../../src/support/processes.ts';
import { Random } from '../../src/support/random.ts';
import { GiB, KiB, MiB } from '../../src/support/units.ts';
import { fixture, scratch } from '../support/cli.ts';
import { asserting, openHeap, play } from './asserting.ts';
import { mallocTimes } from './blocks.ts';

const THREAD_SAFE = ['zialloc', 'share-rd', 'boundary-tag-slab', 'segregated-tcache'];
/** Between them, these reach every tier of every design. */
const SIZES = [24, 700, 40 * KiB, 600 * KiB, 6 * MiB, 20 * MiB];

function randomWorkload(seed, threadCount) {
  return (main) => {
    const random = new Random(seed);
    const threads = [main, ...Array.from({ length: threadCount - 1 }, () => main.spawn())];
    const size = () => random.logUniform(1, random.chance(0.01) ? 20 * MiB : 8 * KiB);
    const blocks = new Map();
    for (let step = 1; step <= 8000; step++) {
      const thread = random.pick(threads);
      const key = random.int(1, 600);
      const block = blocks.get(key);
      if (block === undefined)
        blocks.set(key, random.chance(0.2) ? thread.calloc(size()) : thread.malloc(size()));
      else if (random.chance(0.3)) thread.realloc(block, size());
      else {
        thread.free(block);
        blocks.delete(key);
      }
      if (step % 200 === 0) thread.validate();
    }
  };
}

/** Links an allocator into the workout program under a sanitizer, and runs it. */
async function workOut({ sources, flags }, sanitizer) {
  const program = join(scratch(), 'workout');
  const sanitize = [`-fsanitize=${sanitizer}`, '-fno-sanitize-recover=all', '-O1', '-g1'];
  await compile(
    'c',
    [...sources, fixture('designs/workout.c'), ...flags, ...sanitize, '-o', program],
    'workout',
  );
  // ThreadSanitizer can't lay out its memory when the kernel randomises addresses widely.
  const fixedLayout = (await runTool(['setarch', '-R', 'true'])).ok ? ['setarch', '-R'] : [];
  // A validator may hold more locks at once than the deadlock detector can count.
  const env = { ...process.env, TSAN_OPTIONS: 'halt_on_error=1 detect_deadlocks=0' };
  return runTool([...fixedLayout, program], { env });
}

async function workOutUnderTsan(recipe, skip) {
  const result = await workOut(recipe, 'thread');
  skip(/FATAL: ThreadSanitizer/.test(result.stderr), 'ThreadSanitizer cannot start on this machine');
  return result;
}

const CLEAN = { ok: true, stdout: '', stderr: '' };

describe('the sanitizers', () => {
  const planted = {
    sources: [fixture('designs/planted-faults.c')],
    flags: [`-I${INCLUDE_FOLDER}`, '-pthread'],
  };

  test('catch planted undefined behaviour', async () => {
    const result = await workOut(planted, 'undefined');
    expect(result).toMatchObject({ ok: false, stderr: expect.stringContaining('signed integer overflow') });
  });

  test('catch a planted race', async ({ skip }) => {
    const result = await workOutUnderTsan(planted, skip);
    expect(result).toMatchObject({ ok: false, stderr: expect.stringMatching(/data race.*counting_malloc/s) });
  });
});

describe.each(designs.map((design) => [design.name, design]))('%s', (name, design) => {
  const threadSafe = THREAD_SAFE.includes(name);
  const { assertions: _, ...options } = design.options;
  const specs = [name, ...Object.keys(options).map((option) => `${name}:${option}`)];

  test('says what it is, and has the common functions but no aligned allocation', async () => {
    const heap = await openHeap(name);
    expect(heap.traits).toMatchObject({ about: { name }, features: { threadSafe } });
    for (const member of ['init', 'teardown', 'usable_size', 'get_stats', 'print_stats', 'validate_heap'])
      expect(heap.has(member), member).toBe(true);
    expect(heap.has('memalign') || heap.has('aligned_alloc')).toBe(false);
  });

  test.each(specs)('%s stays valid through a random workload', async (spec) => {
    const played = await play(spec, randomWorkload(1, threadSafe ? 4 : 1));
    expect(played).toMatchObject({ complete: true, calls: 8000, output: '' });
  });

  test('is clean under UBSan', async () => {
    expect(await workOut((await resolvePlugin(asserting(name))).recipe, 'undefined')).toEqual(CLEAN);
  });

  test('refuses impossible sizes with ENOMEM, and keeps the block that it could not grow', async () => {
    const heap = await openHeap(name);
    const sizes = [0n, 15n, 40n, 4095n, 4096n, 4097n, 2n ** 21n, 2n ** 63n - 1n, 2n ** 63n].map(
      (less) => SIZE_MAX - less,
    );
    const calls = [...sizes.map((size) => heap.call('malloc', size)), heap.call('calloc', 2n ** 63n + 1n, 2)];
    const blocks = await heap.mallocMany(SIZES);
    for (const block of blocks) {
      heap.paint(block, 24, 1);
      calls.push(...sizes.map((size) => heap.call('realloc', block, size)));
    }
    for (const answer of await Promise.all(calls))
      expect(answer).toEqual({ value: 0n, errno: constants.errno.ENOMEM });
    for (const block of blocks) expect(await heap.findUnpainted(block, 24, 1)).toBeUndefined();
    expect(await heap.validate()).toBe(true);
  });

  test('serves a block past 4 GiB', async () => {
    const heap = await openHeap(name);
    const size = 4 * GiB + 100;
    const block = await heap.malloc(size);
    await heap.fill(block + BigInt(size - 1), 1, 0xff);
    expect(await heap.usableSize(block)).toBeGreaterThanOrEqual(size);
    await heap.free(block);
    expect(await heap.validate()).toBe(true);
  });

  test('counts and prints the bytes in use', async () => {
    const heap = await openHeap(name);
    for (const size of SIZES) {
      const blocks = await mallocTimes(heap, 3, size);
      const { bytesInUse, bytesMapped } = await heap.stats();
      expect(bytesInUse).toBeGreaterThanOrEqual(3 * size);
      expect(bytesMapped).toBeGreaterThanOrEqual(bytesInUse);
      await heap.freeMany(blocks);
      expect((await heap.stats()).bytesInUse).toBe(0);
    }
    await heap.call('print_stats');
    expect(await heap.output()).toContain(`${name}: statistics\n  bytes in use: 0\n`);
  });

  test.each([40 * KiB, 600 * KiB, 20 * MiB])('recovers from running out of %d-byte blocks', async (size) => {
    const heap = await openHeap(name);
    // The limit must come before init, which is when some designs reserve their address space.
    await heap.teardown();
    await heap.limitAddressSpace(300 * MiB);
    expect(await heap.init()).toBe(0);
    const blocks = await mallocTimes(heap, Math.ceil((310 * MiB) / size), size);
    expect(blocks[0]).not.toBe(0n);
    expect(await heap.call('malloc', size)).toEqual({ value: 0n, errno: constants.errno.ENOMEM });
    await heap.freeMany(blocks);
    expect(await heap.malloc(size)).not.toBe(0n);
    expect(await heap.validate()).toBe(true);
  });

  test('starts afresh after teardown, whatever threads had cached', async () => {
    const heap = await openHeap(name);
    const users = threadSafe ? [heap, heap.onThread(1)] : [heap];
    const mappedAfterTeardown = new Set();
    for (let cycle = 0; cycle < 3; cycle++) {
      const blocks = [];
      for (const user of users) blocks.push(...(await user.mallocMany([...SIZES, ...SIZES])));
      expect(new Set(blocks).size).toBe(2 * SIZES.length * users.length);
      await Promise.all(blocks.map((block) => heap.fill(block, 24, cycle)));
      await users.at(-1).freeMany(blocks);
      expect(await heap.validate()).toBe(true);
      await heap.teardown();
      expect(await heap.init()).toBe(0);
      mappedAfterTeardown.add((await heap.stats()).bytesMapped);
    }
    expect(mappedAfterTeardown.size).toBe(1);
    if (threadSafe) await heap.endThread(1);
    expect(await heap.validate()).toBe(true);
  });

  if (!threadSafe) return;

  test('is clean under ThreadSanitizer', async ({ skip }) => {
    expect(await workOutUnderTsan((await resolvePlugin(asserting(name))).recipe, skip)).toEqual(CLEAN);
  });

  test('works in the child of a fork made while other threads allocate', async () => {
    const heap = await openHeap(name);
    await heap.whileChurning(2, 2 * KiB, async () => {
      for (let round = 0; round < 10; round++) {
        await heap.fork(async (child) => {
          const blocks = await child.mallocMany(SIZES);
          expect(blocks).not.toContain(0n);
          await child.freeMany(blocks);
          expect(await child.validate()).toBe(true);
        });
      }
    });
  });
});
