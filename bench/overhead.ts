import { join } from 'node:path';
import { buildNative } from '../src/native/build.ts';
import { preloadEnvironment } from '../src/native/preload.ts';
import { resolvePlugin } from '../src/plugins/resolve.ts';
import { geometricMean, median } from '../src/stats/summary.ts';
import { runTool } from '../src/support/processes.ts';
import { formatRate } from '../src/support/units.ts';
import { churn64, measure } from './measure.ts';
import type { Benchmark } from './target.ts';

const ALLOCATORS = ['system', 'jemalloc', 'mimalloc', 'tcmalloc'];
const PAIRS = 9;
const BARE_PROCESSES = 6;
const TARGET = 0.85;

async function bareOpsPerSec(program: string, library: string | undefined): Promise<number> {
  const env = { ...process.env, ...(library ? preloadEnvironment(library) : {}) };
  const rates: number[] = [];
  for (let i = 0; i < BARE_PROCESSES; i++) rates.push(Number((await runTool([program], { env })).stdout));
  return median(rates);
}

export const overhead: Benchmark = {
  name: 'overhead',
  async *run() {
    const program = await buildNative({
      name: 'bare-loop',
      sources: [join(import.meta.dirname, 'programs/bare-loop.c')],
    });
    const ratios: number[] = [];
    for (const name of ALLOCATORS) {
      const { library } = (await resolvePlugin(name)).load;
      const pairs: { reported: number; bare: number }[] = [];
      for (let i = 0; i < PAIRS; i++) {
        const [metrics] = await measure([name], churn64(1_000_000));
        pairs.push({ reported: metrics?.opsPerSec ?? 0, bare: await bareOpsPerSec(program, library) });
      }
      const ratio = median(pairs.map(({ reported, bare }) => reported / bare));
      ratios.push(ratio);
      const bare = formatRate(median(pairs.map((pair) => pair.bare)));
      yield { what: `${name}, reported over a bare loop's ${bare} ops/s`, measured: ratio.toFixed(2) };
    }
    const mean = geometricMean(ratios);
    yield {
      what: 'geometric mean',
      measured: mean.toFixed(2),
      target: `at least ${TARGET}`,
      met: mean >= TARGET,
    };
  },
};
