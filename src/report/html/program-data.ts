/** What the page draws of a real program. */
import type { Report } from '../../schema/report.ts';
import { costsOf, estimatedFigure, rankPrograms } from '../analysis/program-ranking.ts';
import { memoryNameIn } from '../sections/recommendation.ts';
import { indexOf } from './colours.ts';
import type { PageData } from './page/model.ts';

const COST_UNITS = {
  wallMs: 'ms',
  cpuMs: 'ms',
  peakRssBytes: 'bytes',
  idleRssBytes: 'bytes',
  pageFaults: 'count',
  score: 'count',
  peakTotalBytes: 'bytes',
  rate: 'count',
} as const;

export function costData(report: Report): PageData['costs'] {
  const charts = rankPrograms(report).flatMap((ranked, index) =>
    costsOf(ranked).map((cost) => {
      const bars = ranked.finished.map((result) => {
        const { median, interval } = estimatedFigure(result, cost, ranked);
        return { allocator: indexOf(report, result.allocator), value: median, interval };
      });
      return [`${cost}-${index}`, { unit: COST_UNITS[cost], bars }] as const;
    }),
  );
  return Object.fromEntries(charts);
}

export function serverData(report: Report): PageData['server'] {
  const timelines = report.results.flatMap(({ allocator, program }) =>
    program?.timeline ? { allocator, ...program.timeline } : [],
  );
  const [first] = timelines;
  return (
    first && {
      loadMs: first.loadMs,
      curves: timelines.map(({ allocator, ms, rssBytes }) => ({
        allocator: indexOf(report, allocator),
        points: ms.map((x, index) => ({ x, y: rssBytes[index] ?? 0 })),
      })),
    }
  );
}

export function searchData(report: Report): PageData['search'] {
  const { recommendation } = report;
  if (!recommendation || recommendation.candidates.length < 2) return undefined;
  return {
    memoryName: memoryNameIn(report),
    points: recommendation.candidates.map(({ name, allocator, time, memory, finalist, onFront }) => ({
      name,
      allocator: indexOf(report, finalist ? name : allocator),
      x: memory,
      y: time,
      isFinalist: finalist,
      isOnFront: onFront,
      isPick: name === recommendation.candidate,
    })),
  };
}
