import { setTimeout as sleep } from 'node:timers/promises';
import { FLOOR } from '../../runner/launch.ts';
import type { Plugin } from '../../runner/plugin.ts';
import { exactRssBytes, memoryOf, sharesOf } from '../../runner/process/proc.ts';
import type { Frame } from '../../runner/protocol/protocol.ts';
import type { TapeFile } from '../../runner/protocol/tape-file.ts';
import type { Runner } from '../../runner/runner.ts';
import type { Metrics } from '../../schema/metrics.ts';
import type { Session } from '../session.ts';
import { Pictures } from './page-map.ts';

export type MemoryMetrics = Pick<
  Metrics,
  'rssBytes' | 'liveBytes' | 'timeline' | 'pageMap' | 'memory' | 'utilization' | 'extentBytes'
>;

export interface MemoryOptions {
  readonly budgetMs: number;
  readonly baselineBytes: number;
  /** Also reads RSS after an idle spell. `onStart` says when only that is left, which needs no core. */
  readonly idle?: { readonly ms: number; readonly withCalls: boolean; onStart(): void };
}

/** jemalloc looks at its decay clock only once in about a thousand calls that miss its cache. */
const IDLE = { steps: 11, blocksPerStep: 200, blockBytes: 64 * 1024 };
const UNLIMITED_MS = 2 ** 31;

/** RSS of the runner with this tape and no allocator, so that what an allocator takes at start-up counts against it. */
export function measureBaseline(
  tapeFile: TapeFile,
  session: Session,
  nothing: Plugin = FLOOR,
): Promise<number> {
  return session.withRunner(nothing, { tapeFile }, async (runner) => {
    await runner.play('memory', { budgetMs: UNLIMITED_MS });
    return exactRssBytes(runner.process.pid);
  });
}

/** Allocators without a background thread give memory back only from within a call, so a few calls can change much. */
async function idleWithCalls({ heap }: Runner, idleMs: number, signal?: AbortSignal): Promise<void> {
  for (let step = 0; step < IDLE.steps; step++) {
    await sleep(idleMs / IDLE.steps, undefined, { signal });
    for (let i = 0; i < IDLE.blocksPerStep; i++) {
      const block = await heap.malloc(IDLE.blockBytes);
      if (block) await heap.free(block);
    }
  }
}

function readSamples(details: Frame, net: (bytes: number) => number, extents?: number[]) {
  const peak = details.number();
  const timeline: NonNullable<Metrics['timeline']> = { calls: [], rssBytes: [], liveBytes: [] };
  while (!details.atEnd) {
    timeline.calls.push(details.number());
    timeline.rssBytes.push(net(details.number()));
    timeline.liveBytes.push(details.number());
    extents?.push(details.number());
  }
  return { liveBytes: { peak, final: timeline.liveBytes.at(-1) ?? 0 }, timeline };
}

/** A JavaScript runner counts what the allocator holds, since its RSS would mostly tell of Node. */
function readWeighed(details: Frame): MemoryMetrics {
  const baseline = details.number();
  const samples = readSamples(details, (bytes) => bytes);
  const { rssBytes } = samples.timeline;
  return { rssBytes: { baseline, peak: Math.max(...rssBytes), final: rssBytes.at(-1) ?? 0 }, ...samples };
}

export function measureMemory(
  plugin: Plugin,
  tapeFile: TapeFile,
  session: Session,
  { budgetMs, baselineBytes, idle }: MemoryOptions,
): Promise<{ complete: boolean; calls: number; metrics: MemoryMetrics }> {
  const net = (bytes: number): number => Math.max(0, bytes - baselineBytes);
  const isWeighed = plugin.kind.countsOwnMemory;
  const started: Plugin = isWeighed ? { ...plugin, load: { ...plugin.load, purpose: 'weigh' } } : plugin;
  return session.withRunner(started, { tapeFile }, async (runner) => {
    const pictures = new Pictures();
    const { complete, calls, details } = await runner.play('memory', {
      budgetMs,
      onPageMap: (frame) => pictures.add(frame),
    });
    if (isWeighed) {
      const weighed = readWeighed(details);
      const facts = {
        net: Number,
        finalBytes: weighed.rssBytes.final,
        knowsUsable: false,
        hasHugePages: false,
      };
      return { complete, calls, metrics: { ...weighed, ...pictures.toMetrics(facts) } };
    }
    const { pid } = runner.process;
    const { rssBytes: exactBytes, hugePageBytes } = sharesOf(pid);
    const final = net(exactBytes);
    const extentBytes = details.number();
    const extents: number[] = [];
    const { liveBytes, timeline } = readSamples(details, net, extents);
    const peak = Math.max(net(memoryOf(pid).peakRssBytes), final, ...timeline.rssBytes);
    const metrics: MemoryMetrics = {
      rssBytes: { baseline: baselineBytes, peak, final },
      liveBytes,
      timeline,
      ...pictures.toMetrics({
        net,
        finalBytes: final,
        knowsUsable: runner.heap.has('usable_size'),
        hasHugePages: hugePageBytes > 0,
      }),
      // More live than the extent means that blocks come from elsewhere too, so the extent is not known after all.
      ...(extentBytes > 0 &&
        extentBytes >= liveBytes.peak && {
          utilization: liveBytes.peak / extentBytes,
          extentBytes,
          timeline: { ...timeline, extentBytes: extents },
        }),
    };
    if (idle && complete) {
      const { signal } = session;
      idle.onStart();
      await (idle.withCalls ? idleWithCalls(runner, idle.ms, signal) : sleep(idle.ms, undefined, { signal }));
      metrics.rssBytes[idle.withCalls ? 'idleWithCalls' : 'idle'] = net(exactRssBytes(pid));
    }
    return { complete, calls, metrics };
  });
}

/**
 * The memory pass and both idle spells, each in a process of its own, since one spell would change the other's answer.
 * `onIdle` says when both are under way.
 */
export async function measureMemoryAndIdle(
  plugin: Plugin,
  tapeFile: TapeFile,
  session: Session,
  options: MemoryOptions,
  onIdle: () => void,
): ReturnType<typeof measureMemory> {
  const spell = (withCalls: boolean, onStart: () => void): ReturnType<typeof measureMemory> =>
    measureMemory(plugin, tapeFile, session, {
      ...options,
      idle: { ms: session.profile.idleMs, withCalls, onStart },
    });
  let second: ReturnType<typeof measureMemory> | undefined;
  const first = spell(false, () => {
    second = spell(true, onIdle);
    // Its failure is thrown below, once the first has ended.
    second.catch(() => {});
  });
  const silent = await first.finally(() => Promise.allSettled([second]));
  const { rssBytes } = silent.metrics;
  rssBytes.idleWithCalls = (await second)?.metrics.rssBytes.idleWithCalls;
  if (rssBytes.idleWithCalls === undefined) rssBytes.idle = undefined;
  return silent;
}
