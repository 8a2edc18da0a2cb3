/** The runner beside a bare loop, in alternate turns on one core. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import type { Workload } from '../src/cases/case.ts';
import { WorkloadTapes } from '../src/driver/cases/tapes.ts';
import { timeInSlices } from '../src/driver/passes/timed.ts';
import { planWindow } from '../src/driver/sampling/plan.ts';
import { Session } from '../src/driver/session.ts';
import { buildNative } from '../src/native/build.ts';
import { preloadEnvironment } from '../src/native/preload.ts';
import { resolvePlugin } from '../src/plugins/resolve.ts';
import type { Plugin } from '../src/runner/plugin.ts';
import type { TapeFile } from '../src/runner/protocol/tape-file.ts';
import { summarizeRatios } from '../src/stats/ratio.ts';
import { geometricMean, median } from '../src/stats/summary.ts';
import { fastestCpus } from '../src/support/cpus.ts';
import { singleThread } from '../suites/stress/single-thread.ts';
import { type Bench, withMargin } from './target.ts';

const ALLOCATORS = ['system', 'jemalloc', 'mimalloc', 'tcmalloc'];
const PROCESSES = 12;
const TURNS = 15;
/** About what a call takes. */
const CALL_MS = 2e-6;
const TARGET = 0.9;

/** The middle ratio of their turns, in one fresh process of each. The runner plays as it does for a result. */
function ratioInRound(
  plugin: Plugin,
  tapeFile: TapeFile,
  bareLoop: string,
  session: Session,
): Promise<number> {
  return session.withRunner(plugin, { tapeFile }, async (runner) => {
    const { library } = plugin.load;
    const env = { ...process.env, ...(library ? preloadEnvironment(library) : {}) };
    const [core = 0] = fastestCpus();
    await runner.pin(core);
    const bare = spawn('taskset', ['-c', String(core), bareLoop], { env });
    const lines = createInterface(bare.stdout);
    const { calls } = tapeFile.tape;
    const plan = planWindow(calls, calls * CALL_MS, session.profile.window);
    const ratios: number[] = [];
    try {
      for (let turn = 0; turn < TURNS; turn++) {
        const { opsPerSec } = await timeInSlices(runner, { plugin, tapeFile, budgetMs: 10_000 }, plan);
        bare.stdin.write('\n');
        const [bareRate] = await once(lines, 'line');
        ratios.push(opsPerSec / Number(bareRate));
      }
    } finally {
      bare.stdin.end();
    }
    return median(ratios);
  });
}

export const overhead: Bench = {
  name: 'overhead',
  async *run() {
    const bareLoop = await buildNative({
      name: 'bare-loop',
      sources: [join(import.meta.dirname, 'programs/bare-loop.c')],
    });
    const session = new Session();
    const churn = singleThread.find(({ id }) => id === 'churn-64b') as Workload;
    const tapes = await WorkloadTapes.open(churn, session, []);
    const tapeFile = tapes.whole.timedFile;
    const means: number[] = [];
    for (const name of ALLOCATORS) {
      const plugin = await resolvePlugin(name);
      const ratios: number[] = [];
      while (ratios.length < PROCESSES) ratios.push(await ratioInRound(plugin, tapeFile, bareLoop, session));
      const ratio = summarizeRatios(ratios) ?? { median: Number.NaN };
      means.push(ratio.median);
      yield { what: `the runner's speed over the bare loop's, under ${name}`, measured: withMargin(ratio) };
    }
    tapes.close();
    const mean = geometricMean(means);
    yield {
      what: 'geometric mean',
      measured: mean.toFixed(2),
      target: `at least ${TARGET}`,
      met: mean >= TARGET,
    };
  },
};
