/** Two default runs, and how many of their figures agree. */
import { run } from '../src/index.ts';
import { featuredWorkload } from '../src/report/analysis/featured.ts';
import { rankWorkloads } from '../src/report/analysis/ranking.ts';
import { isThreaded } from '../src/report/analysis.ts';
import type { Ratio } from '../src/schema/metrics.ts';
import { caseKey, type Report } from '../src/schema/report.ts';
import { differ, marginOf } from '../src/stats/ratio.ts';
import { median } from '../src/stats/summary.ts';
import { type Bench, percent, type Reading } from './target.ts';

const KINDS = [
  { name: 'one-thread', threaded: false, within: 0.05 },
  { name: 'threaded', threaded: true, within: 0.25 },
];
const TAILS = { leastNs: 50, within: 0.25 };
const TARGET = { ratios: 0.9, tails: 0.85, margin: 0.05, explained: 0.9, firstTable: 0.05 };

type Figures = Map<string, Ratio>;

function figuresIn(report: Report, threaded: boolean): { ratios: Figures; tails: Figures } {
  const [ratios, tails]: [Figures, Figures] = [new Map(), new Map()];
  for (const { ranks } of rankWorkloads(report).filter((workload) => isThreaded(workload) === threaded)) {
    for (const { result, ratio } of ranks) {
      if (!ratio || !result.metrics) continue;
      const key = `${caseKey(result)} ${result.allocator}`;
      if (result.allocator !== 'system') ratios.set(key, ratio);
      tails.set(key, { median: result.metrics.latencyNs.p999 });
    }
  }
  return { ratios, tails };
}

const inBoth = (first: Figures, second: Figures): [Ratio, Ratio][] =>
  [...first].flatMap(([key, a]): [Ratio, Ratio][] =>
    second.has(key) ? [[a, second.get(key) as Ratio]] : [],
  );

const gapOf = ([a, b]: readonly [Ratio, Ratio]): number =>
  Math.max(a.median / b.median, b.median / a.median) - 1;

function shareOf<T>(what: string, all: readonly T[], holds: (one: T) => boolean, target: number): Reading {
  const share = all.filter(holds).length / all.length;
  return {
    what: `of ${all.length} ${what}`,
    measured: percent(share),
    target: percent(target),
    met: share >= target,
  };
}

/** The speeds as the first table prints them, each over that of `system`. */
export function compareFirstTables(first: Report, second: Report): Reading {
  const speedsIn = (report: Report): Figures => {
    const results = featuredWorkload(report)?.results ?? [];
    const speedOf = (name: string): number =>
      results.find(({ allocator }) => allocator === name)?.metrics?.opsPerSec ?? Number.NaN;
    return new Map(
      report.allocators.map(({ name }) => [name, { median: speedOf(name) / speedOf('system') }]),
    );
  };
  const widest = Math.max(...inBoth(speedsIn(first), speedsIn(second)).map(gapOf));
  return {
    what: "the widest gap between the first table's speeds, as ratios to glibc's",
    measured: percent(widest),
    target: `at most ${percent(TARGET.firstTable)}`,
    met: widest <= TARGET.firstTable,
  };
}

export function* compareRuns(first: Report, second: Report): Iterable<Reading> {
  const everyRatio: [Ratio, Ratio][] = [];
  for (const { name, threaded, within } of KINDS) {
    const [a, b] = [figuresIn(first, threaded), figuresIn(second, threaded)];
    const ratios = inBoth(a.ratios, b.ratios);
    everyRatio.push(...ratios);
    const repeats = `${name} ratios, those that repeat within ${100 * within}%`;
    yield shareOf(repeats, ratios, (pair) => gapOf(pair) <= within, TARGET.ratios);
    yield { what: '  the median gap', measured: percent(median(ratios.map(gapOf))) };
    if (threaded) continue;
    yield shareOf(
      `${name} p999 figures over ${TAILS.leastNs} ns, those that repeat within ${100 * TAILS.within}%`,
      inBoth(a.tails, b.tails).filter((pair) => pair.some((tail) => tail.median > TAILS.leastNs)),
      (pair) => gapOf(pair) <= TAILS.within,
      TARGET.tails,
    );
  }
  const withIntervals = everyRatio.filter((pair) => pair.every(({ interval }) => interval));
  const margin = Math.expm1(median(withIntervals.flat().map(marginOf)));
  yield {
    what: 'the median interval',
    measured: `±${percent(margin)}`,
    target: `at most ±${percent(TARGET.margin)}`,
    met: margin <= TARGET.margin,
  };
  yield shareOf(
    'gaps, those that the intervals explain',
    withIntervals,
    ([a, b]) => !differ(a, b),
    TARGET.explained,
  );
  yield compareFirstTables(first, second);
  for (const { environment, durationMs } of [first, second])
    yield {
      what: `a run of ${Math.round(durationMs / 1000)} s had a quiet core for`,
      measured: percent(environment.quietness?.quietShare ?? 0),
    };
}

export const repeatability: Bench = {
  name: 'repeatability',
  async *run() {
    yield* compareRuns(await run(), await run());
  },
};
