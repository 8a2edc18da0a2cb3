import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { thisMachine } from '../../src/doctor/noise.ts';
import { measureMemory } from '../../src/driver/passes/memory.ts';
import { Session } from '../../src/driver/session.ts';
import { resolvePlugin } from '../../src/plugins/resolve.ts';
import { TapeFile } from '../../src/runner/protocol/tape-file.ts';
import { KiB, MiB } from '../../src/support/units.ts';
import { buildTape } from '../../src/tape/builder.ts';
import { play } from '../support/heap.ts';
import { folderWith, runForJson, TINY_TRACE } from '../support/run.ts';
import { bumpWith } from './support.ts';

const LIVE_BYTES = 4 * MiB;
const SLACK_BYTES = 128 * KiB;
/** Where huge pages are always on, they round each buffer up. */
const hasHugePages = thisMachine().read('/sys/kernel/mm/transparent_hugepage/enabled')?.includes('[always]');

async function weigh(members, setUp?) {
  const tapeFile = new TapeFile(
    buildTape((main) => {
      const blocks = Array.from({ length: 64 }, () => main.malloc(LIVE_BYTES / 64));
      for (const block of blocks.slice(32)) main.free(block);
      main.checkpoint();
    }),
  );
  onTestFinished(() => tapeFile.close());
  const plugin = await resolvePlugin(bumpWith(members, setUp));
  return (await measureMemory(plugin, tapeFile, new Session(), { budgetMs: 60_000, baselineBytes: 0 }))
    .metrics;
}

function expectAbout(bytes, expected) {
  expect(bytes).toBeGreaterThanOrEqual(expected - SLACK_BYTES);
  expect(bytes).toBeLessThanOrEqual(expected + (hasHugePages ? 8 * MiB : SLACK_BYTES));
}

describe('the memory figure', () => {
  it('is the pages in use, not Node or the untouched gigabyte', async () => {
    const { rssBytes, liveBytes, pageMap } = await weigh('');
    expect(liveBytes).toEqual({ peak: LIVE_BYTES, final: LIVE_BYTES / 2 });
    expectAbout(rssBytes.peak, LIVE_BYTES);
    expect(pageMap.residentPages * pageMap.pageBytes).toBe(LIVE_BYTES);
    expect(pageMap.cells.filter((percent) => percent === 100)).toHaveLength(pageMap.cells.length / 2);
  });

  it('counts the touched part of a side table, and objects that are kept', async () => {
    const setUp = `globalThis.kept = [new Uint8Array(2 ** 26).fill(1, 0, 2 ** 21), new Array(2 ** 17).fill(0.5)];`;
    expectAbout((await weigh('', setUp)).rssBytes.peak, LIVE_BYTES + 3 * MiB);
  });

  it('counts objects at the peak, and not once they are dropped', async () => {
    const members = `malloc: (size) => (kept.push(new Array(4096).fill(0.5)), bump(size)), free() { kept.pop(); }`;
    const { rssBytes } = await weigh(members, 'const kept = [];');
    expectAbout(rssBytes.peak, LIVE_BYTES + 2 * MiB);
    expectAbout(rssBytes.final, LIVE_BYTES + MiB);
  });

  it('is the pages that have held a block, for memory that cannot be touched', async () => {
    expectAbout((await weigh('memory: { byteLength: 2 ** 34 }')).rssBytes.peak, LIVE_BYTES);
  });
});

describe('timing', () => {
  const slowMalloc =
    'malloc(size) { for (const end = performance.now() + 0.05; performance.now() < end; ); return bump(size); }';

  it('finds a known delay in the call that has it, beside a native allocator', async () => {
    const trace = join(folderWith({ 'a.rep': TINY_TRACE }), 'a.rep');
    const { report } = await runForJson(['-a', bumpWith(slowMalloc), '-a', 'system', '--trace', trace]);
    expect(report.allocators.map(({ origin }) => origin)).toEqual(['javascript', 'system']);
    const { ops, opsPerSec, latencyByCallNs } = report.results[0].metrics;
    expect(ops).toBe(20);
    expect(opsPerSec).toBeLessThan(40_000);
    expect(latencyByCallNs.malloc.p50).toBeGreaterThan(49_000);
    expect(latencyByCallNs.free.p50).toBeLessThan(latencyByCallNs.malloc.p50 / 10);
  });

  it('stops at the budget, and counts the calls that were made', async () => {
    const script = (main) => Array.from({ length: 200_000 }, () => main.malloc(8));
    const options = { pass: 'throughput', budgetMs: 100 };
    const { complete, calls, elapsedNs } = await play(bumpWith(slowMalloc), script, options);
    expect(complete).toBe(false);
    expect(calls).toBeGreaterThan(0);
    expect(calls * 50_000).toBeLessThanOrEqual(elapsedNs);
  });
});
