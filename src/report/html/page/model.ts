/** What the page's script is given to draw. An `allocator` is an index into `PageData.allocators`. */

export interface Point {
  readonly x: number;
  readonly y: number;
}

export interface Series {
  readonly allocator: number;
  /** Why it is not ranked with the others, if it isn't. */
  readonly caveat?: string;
}

export interface Curve extends Series {
  readonly points: readonly Point[];
}

export interface Bar extends Series {
  readonly value: number;
  readonly interval?: { readonly low: number; readonly high: number };
}

export interface WorkloadData {
  readonly floorOpsPerSec?: number;
  readonly throughput: readonly Bar[];
  /** Nanoseconds by percentile. */
  readonly latency: readonly Curve[];
  /** Bytes by calls made. */
  readonly rss: readonly Curve[];
  readonly live: readonly Point[];
  /** How far each heap reaches, by calls made, where that is known. */
  readonly extent: readonly Curve[];
  /** Ops/s by peak RSS. */
  readonly tradeoff: readonly (Series & Point)[];
}

export interface HeapMapData {
  readonly cells: readonly number[];
  readonly bytesPerCell: number;
}

export interface ChangeData {
  readonly label: string;
  readonly tone: 'good' | 'warn' | 'bad' | 'dim';
  readonly change: number;
  readonly interval?: Bar['interval'];
}

export interface SearchData {
  readonly memoryName: string;
  /** Time by memory, both as ratios to the program as it is. */
  readonly points: readonly (Series &
    Point & {
      readonly name: string;
      readonly isFinalist: boolean;
      readonly isOnFront: boolean;
      readonly isPick: boolean;
    })[];
}

export interface ServerData {
  readonly loadMs: number;
  /** Bytes by milliseconds. */
  readonly curves: readonly Curve[];
}

export interface ExplainedData {
  readonly loadEndMs?: number;
  /** Bytes by milliseconds, from the bottom of the stack up. A part's name is also its colour's. */
  readonly layers: readonly { readonly part: string; readonly points: readonly Point[] }[];
  readonly map?: HeapMapData;
}

export interface PageData {
  readonly allocators: readonly { readonly label: string; readonly colour: string }[];
  readonly resolutionNs: number;
  readonly cores: number;
  readonly workloads: readonly WorkloadData[];
  /** Speed by peak RSS, both as ratios to the reference. */
  readonly tradeoff: readonly (Series & Point)[];
  /** Ops/s by threads. */
  readonly scaling: readonly Curve[];
  /** By case, then in the order of the page's canvases. */
  readonly heapMaps: readonly (readonly HeapMapData[])[];
  /** For each workload of the part on utilisation: its index, and its maps. */
  readonly utilization: readonly { readonly workload: number; readonly maps: readonly HeapMapData[] }[];
  /** For each of a real program's figures, by the name of its chart. */
  readonly costs: Readonly<
    Record<string, { readonly unit: 'ms' | 'bytes' | 'count'; readonly bars: readonly Bar[] }>
  >;
  readonly server?: ServerData;
  readonly explained: readonly ExplainedData[];
  readonly search?: SearchData;
  readonly gate?: { readonly threshold: number; readonly changes: readonly ChangeData[] };
}
