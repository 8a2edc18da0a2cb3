/**
 * Whole gates on `-s stress`, as CI would run them. HEAPBENCH_GATES sets how many make a series, and
 * HEAPBENCH_GATE_SERIES which of `idle,busy,planted,fine,fine-planted` run.
 */
import { copyFileSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { isThreaded, workloadsOf } from '../src/report/analysis.ts';
import type { Change } from '../src/schema/gate-report.ts';
import { caseKey, reportSchema } from '../src/schema/report.ts';
import { median } from '../src/stats/summary.ts';
import { packageRoot } from '../src/support/paths.ts';
import { killGroup, runTool, spawnGroup } from '../src/support/processes.ts';
import { formatPercent } from '../src/support/units.ts';
import type { Bench, Reading } from './target.ts';

const SERIES = ['idle', 'busy', 'planted', 'fine', 'fine-planted'];
const GATES = 20;
const LIMIT_SECONDS = 60;
const PLANTED_LOSS = 0.1;
const FINE = { threshold: 2, mostOpen: 2, plantedThreshold: 1, plantedLoss: 0.03 };
/** The fastest cases, on which a fixed cost weighs most. */
const FASTEST = ['-c', 'churn-*'];

interface Gated {
  readonly changes: readonly Change[];
  readonly seconds: number;
  /** The cases that start no thread. */
  readonly oneThread: readonly string[];
}

/** Runs a gate whose head has `steps` of added work. */
type RunGate = (steps: number, flags: readonly string[]) => Promise<Gated>;

/** The sides are built apart, from two copies of the source, as two checkouts would be. */
function gateIn(folder: string): RunGate {
  for (const side of ['base', 'head'])
    copyFileSync(join(packageRoot, 'bench/programs/planted.c'), join(folder, `${side}.c`));
  return async (steps, flags) => {
    const specs = ['base.c:thread-safe,define=STEPS=0', `head.c:thread-safe,define=STEPS=${steps}`];
    const command = [process.execPath, join(packageRoot, 'dist/src/cli/main.js'), 'gate', ...specs, ...flags];
    const startMs = performance.now();
    const { stdout, stderr } = await runTool([...command, '--no-save', '--json', '-'], { cwd: folder });
    const seconds = (performance.now() - startMs) / 1000;
    if (!stdout) throw new Error(`the gate failed:\n${stderr.slice(-2000)}`);
    const report = reportSchema.parse(JSON.parse(stdout));
    const oneThread = workloadsOf(report).flatMap((workload) =>
      isThreaded(workload) ? [] : workload.entry.case,
    );
    return { changes: report.gate?.changes ?? [], seconds, oneThread };
  };
}

async function repeat(count: number, run: () => Promise<Gated>): Promise<Gated[]> {
  const gates: Gated[] = [];
  while (gates.length < count) gates.push(await run());
  return gates;
}

/** Each case's loss of throughput, as the median over the gates, from the greatest to the least. */
function lossesIn(gates: readonly Gated[]): { id: string; loss: number }[] {
  const speeds = gates.flatMap(({ changes }) => changes.filter(({ metric }) => metric === 'opsPerSec'));
  const lossOf = (id: string): number =>
    -median(speeds.flatMap((one) => (one.case === id ? (one.change ?? []) : [])));
  return [...new Set(speeds.map((one) => one.case))]
    .map((id) => ({ id, loss: lossOf(id) }))
    .sort((a, b) => b.loss - a.loss);
}

/** The added work at which the hardest-hit case loses so much. The others lose less, which only makes it harder. */
async function calibrate(runGate: RunGate, wanted: number): Promise<number> {
  const lossAt = async (steps: number, gates: number): Promise<number> => {
    // With the threshold at the loss that is wanted, the gate keeps sampling when it is near.
    const flags = [...FASTEST, '--threshold', String(100 * wanted), '--time', '1'];
    return lossesIn(await repeat(gates, () => runGate(steps, flags)))[0]?.loss ?? 0;
  };
  // The processor hides the first steps behind other work, so the loss is not in proportion: bisect.
  let [low, high] = [0, 128];
  while (high - low > 1) {
    const middle = (low + high) / 2;
    if ((await lossAt(middle, high - low > 8 ? 1 : 3)) < wanted) low = middle;
    else high = middle;
  }
  return high;
}

const regressionsIn = ({ changes }: Gated): Change[] =>
  changes.filter(({ verdict }) => verdict === 'regression');

function duration(what: string, gates: readonly Gated[]): Reading {
  const seconds = gates.map((gated) => gated.seconds);
  const longest = Math.max(...seconds);
  return {
    what: `one gate, ${what}`,
    measured: `median ${median(seconds).toFixed(1)} s, longest ${longest.toFixed(1)} s`,
    target: `at most ${LIMIT_SECONDS} s`,
    met: longest <= LIMIT_SECONDS,
  };
}

function* judgeIdentical(what: string, gates: readonly Gated[]): Iterable<Reading> {
  const alarms = gates.filter((gated) => regressionsIn(gated).length > 0);
  const where = alarms.flatMap(regressionsIn).map((change) => `; ${caseKey(change)} ${change.metric}`);
  yield {
    what: `false alarms, ${what}`,
    measured: `${alarms.length} in ${gates.length} gates${where.join('')}`,
    target: 'none',
    met: alarms.length === 0,
  };
  const open = gates.map(({ changes }) => changes.filter(({ verdict }) => verdict === 'inconclusive').length);
  yield {
    what: `left inconclusive, ${what}`,
    measured: `median ${median(open)} of ${gates[0]?.changes.length} comparisons`,
  };
  yield duration(what, gates);
}

function leftOpen(gates: readonly Gated[]): Reading {
  const open = gates.map(({ changes, oneThread }) =>
    changes.filter((change) => change.verdict === 'inconclusive' && oneThread.includes(change.case)),
  );
  const counts = open.map(({ length }) => length);
  const names = [...new Set(open.flat().map((change) => `; ${change.case} ${change.metric}`))];
  return {
    what: 'one-thread comparisons left open in each gate',
    measured: `${counts.join(' ')}${names.join('')}`,
    target: `at most ${FINE.mostOpen}`,
    met: Math.max(...counts) <= FINE.mostOpen,
  };
}

function* judgePlanted(steps: number, gates: readonly Gated[]): Iterable<Reading> {
  const losses = lossesIn(gates);
  const hardest = losses.slice(0, 3).map(({ id, loss }) => `${id} ${formatPercent(-loss)}`);
  yield {
    what: `the planted slowdown (${steps} multiplications in every 16th malloc)`,
    measured: `${hardest.join(', ')}; the median case ${formatPercent(-median(losses.map(({ loss }) => loss)))}`,
  };
  const caught = gates.filter((gated) =>
    regressionsIn(gated).some(({ metric }) => metric === 'opsPerSec'),
  ).length;
  yield {
    what: 'caught, as a loss of throughput',
    measured: `${caught} in ${gates.length} gates`,
    target: 'at least 19 in 20',
    met: 20 * caught >= 19 * gates.length,
  };
  yield duration('planted slowdown', gates);
}

async function withOneCoreBusy<T>(work: () => Promise<T>): Promise<T> {
  const spinner = spawnGroup(process.execPath, ['-e', 'for (;;);'], { stdio: 'ignore' });
  return work().finally(() => killGroup(spinner));
}

export const gate: Bench = {
  name: 'gate',
  async *run() {
    const count = Number(process.env.HEAPBENCH_GATES ?? GATES);
    const series = process.env.HEAPBENCH_GATE_SERIES?.split(',') ?? SERIES;
    if (!(Number.isInteger(count) && count > 0))
      throw new Error('HEAPBENCH_GATES must be a whole number above 0');
    if (series.some((name) => !SERIES.includes(name)))
      throw new Error(`HEAPBENCH_GATE_SERIES takes ${SERIES.join(',')}`);

    const folder = mkdtempSync(join(tmpdir(), 'heapbench-gate-'));
    try {
      const runGate = gateIn(folder);
      const gates = (steps: number, threshold?: number): Promise<Gated[]> =>
        repeat(count, () =>
          runGate(steps, ['-s', 'stress', ...(threshold ? ['--threshold', String(threshold)] : [])]),
        );
      if (series.includes('idle')) yield* judgeIdentical('identical code', await gates(0));
      if (series.includes('busy'))
        yield* judgeIdentical('one core kept busy', await withOneCoreBusy(() => gates(0)));
      if (series.includes('planted')) {
        const steps = await calibrate(runGate, PLANTED_LOSS);
        yield* judgePlanted(steps, await gates(steps));
      }
      if (series.includes('fine')) {
        const fine = await gates(0, FINE.threshold);
        yield* judgeIdentical(`identical code, --threshold ${FINE.threshold}`, fine);
        yield leftOpen(fine);
      }
      if (series.includes('fine-planted')) {
        const steps = await calibrate(runGate, FINE.plantedLoss);
        yield* judgePlanted(steps, await gates(steps, FINE.plantedThreshold));
      }
    } finally {
      rmSync(folder, { recursive: true, force: true });
    }
  },
};
