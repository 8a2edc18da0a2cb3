import { describe, expect, test } from 'vitest';
import { designs } from '../../allocators/index.ts';
import { PRODUCTION } from '../../src/plugins/libraries/installed.ts';
import { resolvePlugin } from '../../src/plugins/resolve.ts';
import { KiB, MiB } from '../../src/support/units.ts';
import { asserting } from '../designs/asserting.ts';
import { fixture } from '../support/cli.ts';
import { accusations, CASES, having, runCases } from './correctness-support.ts';

const run = async (spec, ids?, settings?) => runCases(await resolvePlugin(spec), ids, settings);
const firstMalloc = (defines) => `${fixture('correctness/first-malloc.c')}:define=${defines}`;
const hardened = fixture('correctness/hardened.c');

test('each case has an id of its own', () => {
  expect(new Set(CASES.map(({ id }) => id)).size).toBe(CASES.length);
});

describe('a sound allocator is accused of nothing', () => {
  const names = [
    ...designs.map(({ name }) => asserting(name)),
    'system',
    ...PRODUCTION.map(({ name }) => name),
  ];

  test.each(names.filter((name) => name !== 'mimalloc' && name !== 'scudo'))('%s', async (name) => {
    const outcomes = await run(name);
    expect(accusations(outcomes)).toEqual({});
    expect(Object.keys(having(outcomes, 'pass')).length).toBeGreaterThan(40);
  });

  // Under mimalloc 2.0.9, aligned_alloc(256, 256) in a plain C program gives an address that ends in 0x80.
  test('mimalloc, but for the blocks that it really misaligns', async () => {
    const { search = 'not aligned', ...others } = accusations(await run('mimalloc'));
    expect(search).toContain('not aligned');
    const messages = Object.values(others);
    expect(
      messages.filter(
        (text) =>
          !/\((256|512|1024), (\d{3,4}|align_val_t\(\d+\))\).*0x\w+80, which is not aligned/.test(text),
      ),
    ).toEqual([]);
  });

  // In plain C++ too, its `new` of an impossible size gives a null pointer.
  test('scudo, but for a new that does not throw', async () => {
    const { search = 'sized delete', ...others } = accusations(await run('scudo'));
    expect(Object.keys(others)).toEqual(['new-failure', 'new-handler-throws']);
    // The search may meet a second real defect: its sized delete aborts after a very wide alignment.
    expect(search).toContain('sized delete');
  });

  test.each([
    ['a 4 KiB arena', `ARENA_BYTES=${4 * KiB}+WHOLE_FAMILY`],
    ['an arena that is never reused', `ARENA_BYTES=${20_000}+NEVER_REUSES+WHOLE_FAMILY`],
    ['a limit on requests', `ARENA_BYTES=${MiB}+MAX_REQUEST=1000+WHOLE_FAMILY`],
  ])('%s', async (_, defines) => {
    const outcomes = await run(firstMalloc(defines));
    expect(accusations(outcomes)).toEqual({});
    expect(Object.keys(having(outcomes, 'pass'))).toEqual(
      expect.arrayContaining(['basics', 'zero-size', 'calloc-overflow']),
    );
    // The heap's size is known, so running out of it is no news.
    expect(outcomes['size-boundaries'].status).toBe('pass');
  });

  test('only malloc and free, in 1 MiB, are checked as far as they go', async () => {
    const outcomes = await run(firstMalloc(`ARENA_BYTES=${MiB}`));
    expect(accusations(outcomes)).toEqual({});
    expect(Object.keys(having(outcomes, 'pass'))).toEqual(
      expect.arrayContaining(['malloc-huge', 'hole-fit', 'merge-orders', 'random-frees-small', 'full-heap']),
    );
    expect(outcomes['every-size'].message).toMatch(/^ran out of memory: malloc/);
    expect(outcomes['calloc-arrays']).toMatchObject({ status: 'skip', message: 'it has no calloc' });
  });
});

test('an allocator that takes the break for its own gets a warning', async () => {
  const outcomes = await run(firstMalloc(`ARENA_BYTES=${4 * MiB}+OWNS_BREAK`), ['foreign-sbrk']);
  expect(having(outcomes, 'warn')['foreign-sbrk']).toMatch(/another caller got from sbrk.* overwritten/);
});

test('claims that hold pass', async () => {
  const ids = ['zero-on-free', 'quarantine', 'canaries', 'guard-pages'].map((name) => `claim-${name}`);
  expect(Object.values(await run(hardened, ids))).toMatchObject(Array(4).fill({ status: 'pass' }));
});

test('so do the claims of a cache for each thread, and of huge pages', async () => {
  const outcomes = await run('share-rd:huge-pages', ['claim-per-thread-cache', 'claim-huge-page-support']);
  expect(Object.values(outcomes).map(({ status }) => status)).toEqual(['pass', 'pass']);
});

describe('making a huge block resident is no failure', () => {
  test('in malloc, where it is seen beforehand', async () => {
    const outcomes = await run(hardened, ['malloc-past-4gib', 'size-boundaries', 'page-multiples']);
    expect(Object.values(outcomes).map(({ status }) => status)).toEqual(['skip', 'warn', 'warn']);
    for (const { message } of Object.values(outcomes))
      expect(message).toContain('every page of a block resident');
  });

  test('in free, where it meets the memory cap', async () => {
    const outcomes = await run(`${hardened}:define=LAZY`, ['malloc-past-4gib'], {
      maxMemoryBytes: 128 * MiB,
    });
    expect(having(outcomes, 'skip')['malloc-past-4gib']).toMatch(/memory cap.* in free/);
  });
});
