import hdr from 'hdr-histogram-js';
import type { ChangeVerdict } from '../../schema/gate-report.ts';
import type { PageMap } from '../../schema/memory.ts';
import type { Metrics } from '../../schema/metrics.ts';
import { caseKey, type Report } from '../../schema/report.ts';
import { KiB } from '../../support/units.ts';
import { type Rank, type RankedWorkload, rankWorkloads, scalingOf } from '../analysis/ranking.ts';
import { PAGE_BYTES } from '../analysis/score.ts';
import { ownSpeed } from '../analysis/speed.ts';
import { standingsOf } from '../analysis/standings.ts';
import { labelOf, playedOnOneThread, rankedMetrics, resultFor, wholeMetrics } from '../analysis.ts';
import { utilizationWorkloads } from '../sections/utilization.ts';
import { coloursOf, indexOf } from './colours.ts';
import { explainedData } from './explained.ts';
import type { ChangeData, HeapMapData, PageData, Point, Series, WorkloadData } from './page/model.ts';
import { costData, searchData, serverData } from './program-data.ts';

const PERCENTILES = [50, 75, 90, 95, 97.5, 99, 99.5, 99.75, 99.9, 99.95, 99.975, 99.99, 99.995, 99.999];
/** Real ones are a few KiB. */
const MOST_HISTOGRAM_BYTES = 64 * KiB;

/** From the histogram, as far as it has calls to tell by; failing that, the three percentiles that every report has. */
function latencyCurve({ latencyHistogram: encoded, latencyNs }: Metrics): Point[] {
  const { p50, p99, p999, max } = latencyNs;
  const stated = [
    { x: 50, y: p50 },
    { x: 99, y: p99 },
    { x: 99.9, y: p999 },
  ];
  if (!encoded || encoded.length > MOST_HISTOGRAM_BYTES) return stated;
  try {
    const histogram = hdr.decodeFromCompressedBase64(encoded, 64);
    return PERCENTILES.filter((x) => x <= 99.9 || histogram.totalCount * (1 - x / 100) >= 1).map((x) => ({
      x,
      y: Math.min(max, histogram.getValueAtPercentile(x)),
    }));
  } catch {
    return stated;
  }
}

function caveatOf({ result, ranked }: Rank): string | undefined {
  if (ranked) return undefined;
  return result.status === 'slow'
    ? 'slow: a part only'
    : playedOnOneThread(result)
      ? 'on one thread'
      : wholeMetrics(result)
        ? 'too few rounds'
        : result.status;
}

function overTime(timeline: Metrics['timeline'], key: 'rssBytes' | 'liveBytes' | 'extentBytes'): Point[] {
  return timeline?.calls.map((x, index) => ({ x, y: timeline[key]?.[index] ?? 0 })) ?? [];
}

function workloadData({ entry, ranks }: RankedWorkload, report: Report): WorkloadData {
  const each = <T>(draw: (metrics: Metrics) => T): (Series & T)[] =>
    ranks.flatMap((rank) => {
      const { allocator, metrics } = rank.result;
      return metrics
        ? [{ allocator: indexOf(report, allocator), caveat: caveatOf(rank), ...draw(metrics) }]
        : [];
    });
  const whole = ranks.map(({ result }) => wholeMetrics(result)).find(Boolean);
  return {
    floorOpsPerSec: entry.workload?.floorOpsPerSec,
    throughput: each((metrics) => ({ value: metrics.opsPerSec, interval: ownSpeed(metrics).interval })),
    latency: each((metrics) => ({ points: latencyCurve(metrics) })),
    rss: each(({ timeline }) => ({ points: overTime(timeline, 'rssBytes') })),
    extent: each(({ timeline }) => ({
      points: timeline?.extentBytes ? overTime(timeline, 'extentBytes') : [],
    })).filter(({ points }) => points.length),
    live: overTime(whole?.timeline, 'liveBytes'),
    // The small heap of a first part would put a slow allocator in the lean corner.
    tradeoff: each(({ rssBytes, opsPerSec }) => ({
      x: Math.max(rssBytes.peak, PAGE_BYTES),
      y: opsPerSec,
    })).filter(({ caveat }) => !caveat),
  };
}

/** Only complete scores have a place on the chart. */
function overallTradeoff(report: Report): PageData['tradeoff'] {
  const { rows, leading } = standingsOf(report);
  const points = rows.flatMap(({ allocator, scores }) => {
    const [speed, memory] = [leading && scores[leading], scores.memory];
    return speed?.complete && memory?.complete
      ? { allocator: indexOf(report, allocator), x: memory.median, y: speed.median }
      : [];
  });
  return points.length > 1 ? points : [];
}

function scalingLines(report: Report): PageData['scaling'] {
  const steps = scalingOf(report);
  return report.allocators.map(({ name }, allocator) => ({
    allocator,
    points: steps.flatMap(({ threads, workload }) => {
      const metrics = rankedMetrics(resultFor(name, workload));
      return metrics ? { x: threads, y: metrics.opsPerSec } : [];
    }),
  }));
}

export interface HeapMaps {
  readonly workload: RankedWorkload;
  /** The leanest first. */
  readonly maps: readonly {
    readonly allocator: string;
    readonly map: PageMap & { readonly calls?: number };
  }[];
}

function mapsIn(workload: RankedWorkload): HeapMaps {
  const maps = workload.results.flatMap((result) => {
    const map = wholeMetrics(result)?.pageMap;
    return map?.cells.length ? { allocator: result.allocator, map } : [];
  });
  return { workload, maps: maps.sort((a, b) => a.map.residentPages - b.map.residentPages) };
}

export const heapMapsOf = (report: Report): HeapMaps[] =>
  rankWorkloads(report)
    .filter(({ entry }) => entry.suite === 'fragmentation')
    .map(mapsIn)
    .filter(({ maps }) => maps.length);

export function utilizationMapsOf(report: Report): (HeapMaps & { readonly index: number })[] {
  const shown = new Set(utilizationWorkloads(report).map(({ entry }) => entry));
  return rankWorkloads(report).flatMap((workload, index) =>
    shown.has(workload.entry) ? { ...mapsIn(workload), index } : [],
  );
}

const mapData = ({ maps }: HeapMaps): HeapMapData[] =>
  maps.map(({ map }) => ({ cells: map.cells, bytesPerCell: map.pageBytes * map.pagesPerCell }));

const CHANGE_TONES: Partial<Record<ChangeVerdict, ChangeData['tone']>> = {
  regression: 'bad',
  inconclusive: 'warn',
  improvement: 'good',
};

function gateData(report: Report): PageData['gate'] {
  const { gate } = report;
  if (!gate) return undefined;
  const several = new Set(gate.changes.map(({ allocator }) => allocator)).size > 1;
  const changes = gate.changes.flatMap(({ metric, change, interval, verdict, ...subject }) => {
    const label = (several ? `${labelOf(report, subject.allocator)}: ` : '') + caseKey(subject);
    return metric === 'opsPerSec' && change !== undefined
      ? { label, change, interval, tone: CHANGE_TONES[verdict] ?? 'dim' }
      : [];
  });
  return {
    threshold: gate.thresholds.throughputPercent / 100,
    changes: changes.sort((a, b) => a.change - b.change),
  };
}

export function pageDataOf(report: Report): PageData {
  return {
    allocators: coloursOf(report).map((colour, index) => ({
      label: labelOf(report, report.allocators[index]?.name ?? ''),
      colour,
    })),
    resolutionNs: report.environment.timer.resolutionNs,
    cores: report.environment.cores,
    workloads: rankWorkloads(report).map((workload) => workloadData(workload, report)),
    tradeoff: overallTradeoff(report),
    scaling: scalingLines(report).filter(({ points }) => points.length),
    heapMaps: heapMapsOf(report).map(mapData),
    utilization: utilizationMapsOf(report).map((one) => ({ workload: one.index, maps: mapData(one) })),
    costs: costData(report),
    server: serverData(report),
    explained: explainedData(report),
    search: searchData(report),
    gate: gateData(report),
  };
}
