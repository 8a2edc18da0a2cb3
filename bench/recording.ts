import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { median } from '../src/stats/summary.ts';
import { packageRoot } from '../src/support/paths.ts';
import { runTool, type ToolResult } from '../src/support/processes.ts';
import { Random } from '../src/support/random.ts';
import { formatCount, formatDuration, formatRatio } from '../src/support/units.ts';
import { readTrace } from '../src/trace/read.ts';
import { Kind } from '../src/trace/trace.ts';
import { writeSqliteWorkload } from '../traces/record/sqlite/workload.ts';
import type { Benchmark, Finding } from './target.ts';

const ROUNDS = 7;
const MAX_SLOWDOWN = 2;
const MAX_COUNT_DIFFERENCE = 0.01;
const TRACE = 'sqlite.hbt';
const RECORD = [process.execPath, join(packageRoot, 'dist/src/cli/main.js'), 'record', '-o', TRACE, '--'];
/** SQLite reads the clock itself, so the program's share is measured in the same way under each recorder. */
const PRINT_CLOCK = "SELECT 'clock ' || (julianday('now') * 86400000)";

interface Times {
  readonly programMs: number;
  readonly commandMs: number;
}

const SPANS: Record<keyof Times, string> = {
  programMs: 'the program alone, first statement to last',
  commandMs: 'the whole command, with start-up and writing the trace',
};

const isInstalled = async (tool: string): Promise<boolean> => (await runTool([tool, '--version'])).ok;

async function run(command: readonly string[], cwd: string): Promise<ToolResult & { elapsedMs: number }> {
  const start = performance.now();
  const result = await runTool(command, { cwd });
  if (!result.ok) throw new Error(`${command[0]} failed: ${result.stderr}`);
  return { ...result, elapsedMs: performance.now() - start };
}

async function time(recorder: readonly string[], workload: readonly string[], cwd: string): Promise<Times> {
  const clocked = [...workload.toSpliced(-1, 0, PRINT_CLOCK), PRINT_CLOCK];
  const { stdout, elapsedMs } = await run([...recorder, ...clocked], cwd);
  const [start, end] = Array.from(stdout.matchAll(/^clock (.+)$/gm), (match) => Number(match[1]));
  if (start === undefined || end === undefined) throw new Error('sqlite3 did not print the time');
  return { programMs: end - start, commandMs: elapsedMs };
}

async function* slowdown(workload: readonly string[], folder: string): AsyncIterable<Finding> {
  const contender = (prefix: readonly string[]) => ({ prefix, rounds: [] as Times[] });
  const [plain, ours] = [contender([]), contender(RECORD)];
  const heaptrack = (await isInstalled('heaptrack'))
    ? contender(['heaptrack', '-o', 'heaptrack'])
    : undefined;
  const startUp = () => run([...RECORD, 'true'], folder);
  // The first run compiles the recorder.
  await startUp();
  const random = new Random(1, 'recording');
  const startUpMs: number[] = [];
  for (let round = 0; round < ROUNDS; round++) {
    for (const { prefix, rounds } of random.shuffled([plain, ours, ...(heaptrack ? [heaptrack] : [])])) {
      rounds.push(await time(prefix, workload, folder));
    }
    startUpMs.push((await startUp()).elapsedMs);
  }

  yield {
    what: 'the SQLite workload, not recorded',
    measured: formatDuration(median(plain.rounds.map((times) => times.commandMs))),
  };
  for (const span of Object.keys(SPANS) as (keyof Times)[]) {
    const ratioOf = ({ rounds }: typeof plain): number =>
      median(rounds.map((times, round) => times[span] / (plain.rounds[round] as Times)[span]));
    const ratio = ratioOf(ours);
    const what = `slowdown of ${SPANS[span]}`;
    yield {
      what,
      measured: formatRatio(ratio),
      target: `at most ${MAX_SLOWDOWN}×`,
      met: ratio <= MAX_SLOWDOWN,
    };
    yield heaptrack
      ? {
          what: 'the same under heaptrack',
          measured: formatRatio(ratioOf(heaptrack)),
          target: 'more than ours',
          met: ratio < ratioOf(heaptrack),
        }
      : { what: 'the same under heaptrack', measured: 'skipped, heaptrack is not installed' };
  }
  yield {
    what: "of the whole command, heapbench's start-up (recording `true`)",
    measured: formatDuration(median(startUpMs)),
  };
}

async function count(workload: readonly string[], folder: string): Promise<Finding> {
  const what = 'allocations and frees, with a realloc as one of each';
  if (!(await isInstalled('valgrind'))) return { what, measured: 'skipped, valgrind is not installed' };
  await run([...RECORD, ...workload], folder);
  const { calls, events } = await readTrace(join(folder, TRACE));
  const ours = calls + events.kind.filter((kind) => kind === Kind.realloc).length;
  const { stderr } = await run(['valgrind', '--undef-value-errors=no', ...workload], folder);
  const [, allocations, frees] =
    /(\d+) allocs, (\d+) frees/.exec(stderr.replace(/(?<=\d),(?=\d)/g, '')) ?? [];
  const theirs = Number(allocations) + Number(frees);
  const difference = Math.abs(ours - theirs) / theirs;
  return {
    what,
    measured: `${formatCount(ours)} to valgrind's ${formatCount(theirs)}, ${(100 * difference).toFixed(3)}% apart`,
    target: `within ${100 * MAX_COUNT_DIFFERENCE}%`,
    met: difference <= MAX_COUNT_DIFFERENCE,
  };
}

/** Each slowdown is the median, over rounds in shuffled order, of the ratio to that round's unrecorded run. */
export const recording: Benchmark = {
  name: 'recording',
  async *run() {
    if (!(await isInstalled('sqlite3'))) {
      yield { what: 'the SQLite workload', measured: 'skipped, sqlite3 is not installed' };
      return;
    }
    const folder = mkdtempSync(join(tmpdir(), 'heapbench-bench-'));
    try {
      const workload = writeSqliteWorkload(folder);
      yield* slowdown(workload, folder);
      yield await count(workload, folder);
    } finally {
      rmSync(folder, { recursive: true, force: true });
    }
  },
};
