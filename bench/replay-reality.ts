import { join } from 'node:path';
import { traceCase } from '../src/cases/trace-case.ts';
import { execPlan } from '../src/exec/exec.ts';
import { noInput } from '../src/exec/input.ts';
import { withScratchFolder } from '../src/exec/scratch.ts';
import { locate, PRODUCTION } from '../src/plugins/libraries/installed.ts';
import { resolvePlugins } from '../src/plugins/resolve.ts';
import { packageRoot } from '../src/support/paths.ts';
import { runTool } from '../src/support/processes.ts';
import { formatBytes, formatPercent, KiB } from '../src/support/units.ts';
import { readTrace } from '../src/trace/read.ts';
import { sqliteCommand, writeSqliteWorkload } from '../traces/record/sqlite/workload.ts';
import { measure } from './measure.ts';
import type { Bench, Reading } from './target.ts';

const RIVALS = ['jemalloc', 'mimalloc', 'tcmalloc'];
const ROUNDS = 5;
const MAX_DIFFERENCE = 0.15;

const wholeTrace = traceCase({
  id: 'sqlite-tpcc',
  summary: 'The whole trace',
  load: () => readTrace(join(packageRoot, 'traces/sqlite-tpcc.hbt')),
});

async function peakRssBytes(specs: readonly string[], command: readonly string[]): Promise<number[]> {
  const plugins = await resolvePlugins(specs);
  const { results } = await execPlan({ plugins, command, input: noInput, rounds: ROUNDS });
  return results.map(({ allocator, status, message, program }) => {
    if (status !== 'pass' || !program) throw new Error(`sqlite3 under ${allocator}: ${status}: ${message}`);
    return program.peakRssBytes.median;
  });
}

/** The pages of SQLite's code and libraries that are resident after a command's last statement, under glibc. */
async function codeBytes(command: readonly string[]): Promise<number> {
  const { stdout } = await runTool([...command, '.shell grep RssFile /proc/$PPID/status']);
  return KiB * Number(/^RssFile:\s*(\d+)/m.exec(stdout)?.[1]);
}

function compare(what: string, replayBytes: number, realBytes: number): Reading & { met: boolean } {
  const difference = replayBytes / realBytes - 1;
  return {
    what,
    measured: `replay ${formatBytes(replayBytes)}, real ${formatBytes(realBytes)}, ${formatPercent(difference)}`,
    target: `within ${100 * MAX_DIFFERENCE}%`,
    met: Math.abs(difference) <= MAX_DIFFERENCE,
  };
}

async function findings(folder: string): Promise<Reading[]> {
  const specs = [
    'system',
    ...PRODUCTION.filter((one) => RIVALS.includes(one.name) && locate(one)).map(({ name }) => name),
  ];
  const [workload, idle] = [writeSqliteWorkload(folder), sqliteCommand('/dev/null')];
  const [idleBytes = 0] = await peakRssBytes(['system'], idle);
  const realBytes = await peakRssBytes(specs, workload);
  const replays = await measure(specs, wholeTrace);
  const codeGrowthBytes = (await codeBytes(workload)) - (await codeBytes(idle));
  return [
    { what: 'sqlite3 with an empty script, under glibc', measured: formatBytes(idleBytes) },
    { what: 'code that the workload brings in beyond that', measured: formatBytes(codeGrowthBytes) },
    ...specs.flatMap((spec, index) => {
      const replayBytes = replays[index]?.rssBytes.peak ?? 0;
      const growthBytes = (realBytes[index] ?? 0) - idleBytes;
      const { what, measured } = compare(
        '  the same, less that code',
        replayBytes,
        growthBytes - codeGrowthBytes,
      );
      return [compare(`peak RSS growth under ${spec}`, replayBytes, growthBytes), { what, measured }];
    }),
    ...RIVALS.filter((name) => !specs.includes(name)).map((what) => ({
      what,
      measured: 'skipped, not installed',
    })),
  ];
}

/**
 * The real program's growth is its median peak RSS under an allocator, less that of the same program doing nothing
 * under glibc. An allocator's start-up therefore counts against it, as it does in a replay.
 */
export const replayReality: Bench = {
  name: 'replay-reality',
  async *run() {
    if ((await runTool(['sqlite3', '--version'])).ok) yield* await withScratchFolder(findings);
    else yield { what: 'the SQLite workload', measured: 'skipped, sqlite3 is not installed' };
  },
};
