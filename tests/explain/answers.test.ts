import { expect, test } from 'vitest';
import { bytesOf, PARTS } from '../../src/schema/memory.ts';
import { sum } from '../../src/stats/ratio.ts';
import { MiB } from '../../src/support/units.ts';
import { answerOf, explainScene, SCENES, worstError } from './scenes.ts';

const scene = (name) => SCENES.find((one) => one.name === name) ?? { source: 'known.c', name };
const near = (expected, share) => expect.toSatisfy((found) => Math.abs(found / expected - 1) <= share);

test.each([
  ['rows', 'tcmalloc'],
  ['counters', 'system'],
  ['flags', 'mimalloc'],
  ['names', 'system'],
  ['sessions', 'jemalloc'],
  ['burst', 'system'],
  ['mapping', 'system'],
  ['stacks', 'system'],
  ['leak', 'mimalloc'],
  ['trail', 'system'],
])(
  '%s under %s has the parts that it counts for itself, and the guilty site first',
  async (name, allocator) => {
    const memory = await explainScene(scene(name), allocator);
    expect(memory.diagnosis).toBe(scene(name).diagnosis);
    expect(worstError(memory.last, await answerOf(scene(name), memory))).toBeLessThan(0.1);
    if (scene(name).guilty) expect(memory.sites[0].frames[0].function).toContain(scene(name).guilty);
    for (const parts of [memory.peak, memory.last])
      expect(sum(PARTS.map((part) => bytesOf(parts, part)))).toBe(parts.totalBytes);
    expect(memory.peak.totalBytes).toBeGreaterThanOrEqual(memory.last.totalBytes);
    if (name === 'stacks')
      expect(memory.outside[0]).toMatchObject({ kind: 'stacks', bytes: near(48 * MiB, 0.05) });
    if (name === 'leak') expect(memory.sites[0].growthBytes).toEqual(near(20e6, 0.01));
  },
);

test.each([
  ['small-cache', 'level'],
  ['large-cache', 'level'],
  ['random-cache', 'unknown'],
])('%s is never called a leak', async (name, trend) => {
  const { diagnosis, growth } = await explainScene(scene(name), 'system');
  expect({ diagnosis, trend: growth.live.trend }).toEqual({ diagnosis: 'live', trend });
});

test('one load cannot show a leak', async () => {
  const { diagnosis, growth } = await explainScene(scene('leak'), 'system', true);
  expect(diagnosis).toBe('live');
  expect(growth.live).toMatchObject({ trend: 'unknown', bytes: { length: 2 } });
});

test.each([
  ['names', 'system'],
  ['sessions', 'jemalloc'],
])('keeping the site of %s apart under %s saves what a pool in the source does', async (name, allocator) => {
  const memory = await explainScene(scene(name), allocator, false);
  const [before, after] = [
    await answerOf(scene(name), memory, 'trim'),
    await answerOf(scene(name), memory, 'apart,trim'),
  ];
  expect(memory.keepApart).toMatchObject({
    state: 'tried',
    sites: 1,
    savedWithGiveBackBytes: near(before.totalBytes - after.totalBytes, 0.15),
  });
});

test('a server is asked to give memory back while it is idle', async () => {
  const { giveBack, last } = await explainScene({ ...scene('burst'), requests: 1 }, 'system');
  expect(giveBack).toEqual({
    state: 'tried',
    call: 'malloc_trim',
    savedBytes: near(last.retainedBytes, 0.05),
  });
});

test('a design has no call to give memory back, and its blocks can still be kept apart', async () => {
  const { giveBack, keepApart, sites } = await explainScene(scene('names'), 'glibc-like-bins', false);
  expect([giveBack.state, keepApart.state, sites[0].frames[0].function]).toEqual([
    'no-call',
    'tried',
    'intern_name',
  ]);
});

test('a peak that lasts for one call is seen, with its site', async () => {
  const { peak, last, sites } = await explainScene(scene('spike'), 'system');
  expect(peak.liveBytes).toEqual(near(64 * MiB, 0.01));
  expect(last.liveBytes).toBeLessThan(MiB);
  expect(sites[0]).toMatchObject({ peakLiveBytes: 64 * MiB, frames: { 0: { function: 'load_row' } } });
});

test('memory that was never touched is in no part', async () => {
  const { last } = await explainScene(scene('untouched'), 'system');
  expect(last).toMatchObject({ liveBytes: near(8 * MiB, 0.01), untouchedBytes: near(512 * MiB, 0.01) });
});

test('pages that forked workers share count once', async () => {
  const alone = (await explainScene(scene('rows'), 'system')).last;
  const { peak, last } = await explainScene(scene('workers'), 'system');
  expect(peak.liveBytes).toEqual(near(alone.liveBytes + 48 * MiB, 0.05));
  expect(last.liveBytes).toEqual(near(alone.liveBytes, 0.01));
});

test.each(['system', 'jemalloc'])(
  "threads that free each other's blocks under %s lose none",
  async (allocator) => {
    const { sites, last } = await explainScene(scene('threads'), allocator);
    expect(sites.find(({ blocks }) => blocks === 40_000).liveBytes).toBe(16e6);
    expect(last.liveBytes).toEqual(near(16e6, 0.01));
  },
);
