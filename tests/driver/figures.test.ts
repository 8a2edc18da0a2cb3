import { expect, test } from 'vitest';
import { measureBaseline, measureMemoryAndIdle } from '../../src/driver/passes/memory.ts';
import { PROFILES } from '../../src/driver/profile.ts';
import { Session } from '../../src/driver/session.ts';
import { run, workload } from '../../src/index.ts';
import { resolvePlugin } from '../../src/plugins/resolve.ts';
import { TapeFile } from '../../src/runner/protocol/tape-file.ts';
import { KiB, MiB } from '../../src/support/units.ts';
import { buildTape } from '../../src/tape/builder.ts';
import { fixture } from '../support/cli.ts';

const known = (macro) => `${fixture('allocators/known-answers.c')}${macro ? `:define=${macro}` : ''}`;

async function measure(spec, build) {
  const config = { cases: [workload({ id: 'case', summary: '', build })] };
  const { results } = await run({ config, allocators: [spec], suites: ['custom'], budgetMs: 30_000 });
  expect(results[0].status, results[0].message).toBe('pass');
  return results[0].metrics;
}

const churn = (calls) => (main) => {
  for (let done = 0; done < calls; done += 2) main.free(main.malloc(64));
};

test('the tape is not charged to the allocator, however long it is', async () => {
  const { rssBytes, liveBytes, ops } = await measure(known(), churn(1_000_000));
  expect({ ops, liveBytes }).toEqual({ ops: 1_000_000, liveBytes: { peak: 64, final: 0 } });
  expect(rssBytes.baseline).toBeGreaterThan(8_000_000);
  expect(rssBytes.peak).toBeLessThan(MiB);
});

test('memory held for one call is in the peak and not in the final figure', async () => {
  const { rssBytes } = await measure(known('SPIKE'), churn(2000));
  expect(Math.abs(rssBytes.peak - 64 * MiB)).toBeLessThan(2 * MiB);
  expect(rssBytes.final).toBeLessThan(MiB);
});

test('what an allocator takes at start-up counts against it', async () => {
  const { rssBytes } = await measure(known('HOARD'), churn(100));
  expect(Math.round(rssBytes.final / MiB)).toBe(16);
});

test('every call is timed, so a periodic stall is in p999', async () => {
  const { latencyNs, latencyByCallNs } = await measure(known('STALL'), churn(100_000));
  expect(latencyNs.p999).toBeGreaterThan(49_000);
  expect(latencyByCallNs.malloc.count / latencyByCallNs.free.count).toBeCloseTo(1);
  // Every 400th call is a free.
  expect(latencyByCallNs.free.p999).toBeGreaterThan(49_000);
});

test('every page of a block is touched, also after realloc', async () => {
  const { rssBytes, liveBytes } = await measure('system', (main) =>
    main.realloc(main.calloc(4 * MiB), 12 * MiB),
  );
  expect(liveBytes).toEqual({ peak: 12 * MiB, final: 12 * MiB });
  expect(Math.round(rssBytes.final / MiB)).toBe(12);
});

test('peak RSS is never under the live bytes, though each block is unmapped at once', async () => {
  const { rssBytes, timeline } = await measure('dualalloc', (main) => {
    for (let i = 0; i < 200; i++) main.free(main.malloc(i === 101 ? MiB : 64));
  });
  expect(rssBytes.peak).toBeGreaterThan(MiB);
  expect(timeline.liveBytes).toContain(MiB);
  expect(timeline.calls).toEqual(timeline.calls.toSorted((a, b) => a - b));
});

test('page faults are counted on the warm heap alone', async () => {
  expect((await measure('dualalloc', churn(2000))).pageFaultsPerOp).toBeCloseTo(0.5, 1);
  expect((await measure(known('HOARD'), churn(2000))).pageFaultsPerOp).toBeLessThan(0.0005);
});

test('the page map shows the holes at the worst checkpoint', async () => {
  const { pageMap } = await measure('dualalloc-gamble', (main) => {
    const blocks = Array.from({ length: 100 }, () => main.malloc(40 * KiB));
    main.checkpoint();
    for (const block of blocks.slice(25)) main.free(block);
    main.checkpoint();
  });
  const share = (keep) => pageMap.cells.filter(keep).length / pageMap.cells.length;
  expect(pageMap.calls).toBe(175);
  expect(pageMap.residentPages * pageMap.pageBytes).toBeGreaterThanOrEqual(4000 * KiB);
  expect(share((percent) => percent === 0)).toBeCloseTo(0.73, 1);
  expect(share((percent) => percent === 100)).toBeCloseTo(0.23, 1);
});

test('one seed gives one tape, and another seed another', async () => {
  const hash = async (seed) =>
    (await run({ allocators: ['system'], cases: ['random-medium'], seed })).cases[0].workload.hash;
  const [first, again, other] = [await hash(1), await hash(1), await hash(2)];
  expect([again === first, other === first]).toEqual([true, false]);
});

test('a walk over the blocks passes the check, and is not a call', async () => {
  const { ops } = await measure('system', (main) =>
    main.walk(
      [8, 48, 4096].map((size) => main.malloc(size)),
      1000,
    ),
  );
  expect(ops).toBe(3);
});

test('idle RSS is read after silence, and again after a few calls', async () => {
  const file = new TapeFile(buildTape(churn(2)));
  const session = Object.assign(new Session(), { profile: { ...PROFILES.quick, idleMs: 300 } });
  const options = { budgetMs: 30_000, baselineBytes: await measureBaseline(file, session) };
  const plugin = await resolvePlugin(known('DECAY'));
  const { metrics } = await measureMemoryAndIdle(plugin, file, session, options, () => {}).finally(() =>
    file.close(),
  );
  const { idle, idleWithCalls } = metrics.rssBytes;
  expect([idle, idleWithCalls].map((bytes) => Math.round(bytes / MiB))).toEqual([16, 0]);
});
