import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { planWindow } from '../../src/driver/sampling/plan.ts';
import { CoreStates } from '../../src/driver/sampling/quietness.ts';
import { pairedRatios, ratioOf } from '../../src/driver/sampling/ratios.ts';
import { speedsOf } from '../../src/driver/sampling/speeds.ts';
import { chorePeriodMs } from '../../src/driver/sampling/windows.ts';
import { run, workload } from '../../src/index.ts';
import { parseCpuList } from '../../src/support/cpus.ts';
import { times } from '../../suites/patterns.ts';
import { fixture, scratch } from '../support/cli.ts';
import { folderWith } from '../support/run.ts';

const churn = workload({
  id: 'churn',
  summary: 'malloc(48) and free',
  build(main) {
    for (let i = 0; i < 5000; i++) main.free(main.malloc(48));
  },
});

const longChurn = { ...churn, build: (main) => times(100_000, () => main.free(main.malloc(48))) };

const reportOf = (allocators, { named = {}, cases = [churn], ...settings } = {}) =>
  run({
    config: { allocators: named, cases },
    allocators,
    suites: ['custom'],
    budgetMs: 20_000,
    ...settings,
  });

test('every result has a paired ratio to system and several readings of latency', async () => {
  const { results, environment } = await reportOf(['zialloc', 'system']);
  const [own, system] = results.map(({ metrics }) => metrics);
  expect(system.speedRatio.median).toBe(1);
  expect(own.speedRatioTo).toBe('system');
  expect(own.opsPerSecRounds.length).toBeGreaterThanOrEqual(3);
  expect(system.opsPerSecRounds.length).toBeGreaterThanOrEqual(own.opsPerSecRounds.length);
  const { median, interval } = own.speedRatio;
  expect([interval.low < median, median < interval.high, interval.confidence]).toEqual([true, true, 0.95]);
  expect(own.latencyRoundsNs.map(({ p999 }) => p999)).toContain(own.latencyNs.p999);
  expect(environment.quietness.quietShare).toBeGreaterThan(0);
});

test.each([
  ['crash', 'crash'],
  ['exit', 'crash'],
  ['hang', 'timeout'],
])('a %s in the middle of a turn costs the others nothing', async (how, status) => {
  const bad = {
    sources: fixture('allocators/misbehaving.c'),
    environment: { MISBEHAVE: how, IN_TURNS: '1' },
  };
  const { results } = await reportOf(['zialloc', 'bad', 'system'], { named: { bad }, timeoutMs: 1000 });
  expect(results.map((result) => result.status)).toEqual(['pass', status, 'pass']);
  expect(results[0].metrics.speedRatio.interval).toBeDefined();
});

test("a program's whole life is timed on a fresh heap, and other workloads on a warm one", async () => {
  const build = (main) => {
    for (let i = 0; i < 2000; i++) main.malloc(4096);
  };
  const cases = [
    workload({ id: 'life', summary: '', build, isWholeLife: () => true }),
    workload({ id: 'loop', summary: '', build }),
  ];
  const report = await reportOf(['zialloc'], { cases });
  expect(report.cases.map((entry) => entry.workload.heap)).toEqual(['fresh', 'warm']);
  const [fresh, warm] = report.results.map(({ metrics }) => metrics.pageFaultsPerOp);
  expect(fresh).toBeGreaterThan(warm);
  expect(warm).toBeLessThan(0.01);
});

test('a workload that is timed in a shorter form is still checked and weighed whole', async () => {
  const build = (main, { scale }) => {
    for (let i = 0; i < 1000 * scale; i++) main.malloc(100);
  };
  const { results } = await reportOf(['system'], {
    cases: [workload({ id: 'steady', summary: '', timedShare: 0.1, build })],
  });
  expect(results[0].metrics).toMatchObject({ ops: 1000, liveBytes: { peak: 100_000 } });
});

test('an allocator that lasts for only so many calls is not failed by the many plays of its long look', async () => {
  const { results } = await reportOf([`${fixture('allocators/known-answers.c')}:define=WEARS_OUT`], {
    cases: [longChurn],
  });
  expect(results[0].message).toBeUndefined();
  expect(results[0].metrics.opsPerSecRounds.length).toBeGreaterThanOrEqual(3);
});

test('any plan is of whole slices, after the plays that a first turn has made', () => {
  fc.assert(
    fc.property(
      fc.double({ min: 0, max: 60_000, noNaN: true }),
      fc.integer({ min: 1, max: 400 }),
      (playMs, ms) => {
        const { slicesPerPlay, playsPerSlice, untimedPlays, repeats } = planWindow(1000, playMs, {
          calls: 200_000,
          ms,
        });
        expect(Math.min(slicesPerPlay, playsPerSlice)).toBe(1);
        expect(Number.isInteger(Math.log2(slicesPerPlay))).toBe(true);
        expect(repeats % playsPerSlice).toBe(0);
        expect(untimedPlays).toBeGreaterThanOrEqual(repeats === 1 ? 1 : 2);
        expect(planWindow(200_000, playMs, { calls: 200_000, ms }).repeats).toBe(1);
      },
    ),
    { numRuns: 1000 },
  );
});

describe('from slices to speeds', () => {
  const QUIET = { wideNs: 2800, chainNs: 2000 };
  const SHARED = { wideNs: 5000, chainNs: 2000 };
  const slice = (ownNs, core = QUIET) => ({ ownNs, lostNs: 0, before: core, after: core });

  /** Each process plays a tape of 1,000 calls once, in these slices. */
  function speeds(...processes) {
    const states = new CoreStates();
    states.see(Array(100).fill(QUIET));
    const timings = processes.map((slices) => ({
      opsPerSec: 1,
      calls: 1000,
      sliced: { plan: { slicesPerPlay: slices.length, playsPerSlice: 1 }, slices },
    }));
    return speedsOf(timings, states).map(({ opsPerSec, isQuiet }) => [
      Math.round(opsPerSec / 1e4) / 100,
      isQuiet,
    ]);
  }
  const plain = [slice(100e3), slice(100e3), slice(100e3), slice(700e3)];

  test("a shared core's slice is left out, though it is the costliest part of the tape", () => {
    expect(speeds(plain, plain.with(3, slice(1400e3, SHARED)))).toEqual([
      [1, true],
      [1, true],
    ]);
  });

  test('a slow slice on a quiet core counts in full', () => {
    expect(speeds(plain, plain.with(0, slice(1100e3)))[1]).toEqual([0.5, true]);
  });

  test("a change in the core's clock is taken out", () => {
    const slower = plain.map(({ ownNs }) => slice(1.1 * ownNs, { wideNs: 3080, chainNs: 2200 }));
    expect(speeds(slower)).toEqual([[1, true]]);
  });

  test('a process on a shared core is marked', () => {
    expect(
      speeds(
        plain,
        plain.map(({ ownNs }) => slice(2 * ownNs, SHARED)),
      )[1],
    ).toEqual([0.5, false]);
  });

  test('pauses that come by the clock are chores, and a costly part of the tape is not', () => {
    const look = (pausedAt) => ({
      plan: { slicesPerPlay: 4 },
      slices: Array.from({ length: 1200 }, (_, index) => slice(pausedAt(index) ? 2.25e6 : 0.25e6)),
    });
    expect(chorePeriodMs(look((index) => index % 33 === 32))).toBeCloseTo(10.3, 0);
    expect(chorePeriodMs(look((index) => index % 4 === 0))).toBeUndefined();
    expect(chorePeriodMs(look((index) => index === 7))).toBeUndefined();
  });
});

test('a ratio is of quiet rounds, or else of rounds whose cores were alike', () => {
  const rounds = (states, rate) =>
    [...states].map((state) => ({ isQuiet: state === 'q', opsPerSec: state === 'q' ? rate : rate / 2 }));
  expect(pairedRatios(rounds('qqsqs', 6), rounds('qqqqs', 2))).toEqual([3, 3, 3]);
  expect(pairedRatios(rounds('sssss', 6), rounds('qsqss', 2))).toEqual([3, 3, 3]);
  const { median, interval } = ratioOf(rounds('qsq', 6), rounds('sqq', 2));
  expect([median, interval.low < 1.5]).toEqual([expect.closeTo(3), true]);
});

test('the reference has more processes than its rivals, and still one speed for each round', async () => {
  const log = join(scratch(), 'starts');
  const counted = {
    sources: join(
      folderWith({
        'a.c': `#include <stdio.h>\n#include <stdlib.h>\n#include "allocator.h"
allocator_t *get_test_allocator(void) {
  static allocator_t table = {.malloc = malloc, .free = free};
  FILE *log = fopen(getenv("STARTS"), "a");
  fputs(getenv("MARK"), log), fclose(log);
  return &table;
}`,
      }),
      'a.c',
    ),
  };
  const marks = [...'abcde'];
  const named = Object.fromEntries(
    marks.map((MARK) => [MARK, { ...counted, environment: { STARTS: log, MARK } }]),
  );
  const { results } = await reportOf(marks, { named });
  const reference = results.find(({ allocator, metrics }) => allocator === metrics.speedRatioTo);
  const rounds = Math.max(...results.map(({ metrics }) => metrics.opsPerSecRounds.length));
  expect(reference.metrics.opsPerSecRounds.length).toBe(rounds);
  // The first three rounds have all four rivals, and three more processes load, check and weigh it.
  expect(readFileSync(log, 'utf8').split(reference.allocator).length - 1).toBeGreaterThanOrEqual(rounds + 6);
});

test('a list of cores is read with its ranges', () => {
  expect(['\t0-2,8,10-11', ''].map(parseCpuList)).toEqual([[0, 1, 2, 8, 10, 11], []]);
});
