/** What being watched by `heapbench explain` does to a real program. */
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { explain } from '../src/api.ts';
import { usableMemoryBytes } from '../src/driver/limits/memory.ts';
import { launch } from '../src/exec/launch.ts';
import { withScratchFolder } from '../src/exec/scratch.ts';
import { serve } from '../src/exec/server/serve.ts';
import type { ServerSettings } from '../src/exec/server/settings.ts';
import { descendantsOf, memoryOf } from '../src/runner/process/proc.ts';
import { median } from '../src/stats/summary.ts';
import { findProgram } from '../src/support/find-program.ts';
import { shellCommand } from '../src/support/text.ts';
import { formatBytes, formatDuration, formatRatio } from '../src/support/units.ts';
import { timed } from './command.ts';
import { isInstalled, PROGRAMS, type RealProgram } from './programs.ts';
import { type Bench, percent, type Reading } from './target.ts';
import { UNRECORDED_PROGRAMS } from './unrecorded-programs.ts';

const ROUNDS = 5;
/** As for the recorder, the target is for programs of two seconds or more. The servers have loads of about that length. */
const PROGRAM_MS = 2000;
const MOST = { slowdown: 1.5, error: 0.05 };

interface Subject {
  readonly name: string;
  readonly command: readonly string[];
  readonly server?: ServerSettings;
}

/** It is filled with a list and a set, and then the list is deleted. */
function fillingRedis(folder: string): Subject {
  const socket = join(folder, 'redis.sock');
  const fill = `${shellCommand(['redis-benchmark', '-s', socket])} -q -P 32 -d 500 -r 1000000 -n 1400000 -t lpush,sadd`;
  return {
    name: 'redis-server',
    command: ['redis-server', '--port', '0', '--unixsocket', socket, '--save', ''],
    server: { load: `${fill} && ${shellCommand(['redis-cli', '-s', socket, 'del', 'mylist'])}` },
  };
}

/** It is filled with values of 100 to 1,000 bytes, from one pipelined connection. */
function fillingMemcached(folder: string): Subject {
  const socket = join(folder, 'memcached.sock');
  const client = `const socket = require('net').connect(process.argv[1]).resume();
for (let i = 0; i < 600000; i++) socket.write(\`set k\${i} 0 0 \${100 + i % 900}\\r\\n\${'x'.repeat(100 + i % 900)}\\r\\n\`);
socket.write('quit\\r\\n');`;
  return {
    name: 'memcached',
    command: ['memcached', '-u', userInfo().username, '-s', socket, '-m', '1024'],
    server: { load: shellCommand([process.execPath, '-e', client, socket]) },
  };
}

interface Cost {
  readonly ms: number;
  readonly peakBytes: number;
}

/** The peak is the kernel's high-water mark. Each subject is one process. */
async function unwatched({ command, server }: Subject): Promise<Cost> {
  const limits = { stallMs: 600_000, capBytes: usableMemoryBytes() };
  const what = {
    path: findProgram(command[0] ?? ''),
    command,
    inputPath: '/dev/null',
    variables: {},
    limits,
  };
  let [ancestor, serverBytes] = [0, 0];
  const attendant = {
    onLaunch(pid: number) {
      ancestor = pid;
    },
    async beforeLoad() {},
    afterLoad() {},
    async afterIdle() {
      serverBytes = memoryOf(descendantsOf(ancestor)[0] ?? 0).peakRssBytes;
    },
  };
  const { figures, failure } = await (server ? serve(what, { ...server, attendant }) : launch(what));
  if (failure) throw new Error(`${command[0]} ${failure.message}`);
  return { ms: figures.wallMs, peakBytes: serverBytes || figures.peakRssBytes };
}

async function watched({ name, command, server }: Subject): Promise<Cost> {
  const [result] = (await explain({ config: {}, command, server, once: true })).results;
  if (!result?.memory || result.status !== 'pass') throw new Error(`${name}: ${result?.message}`);
  return { ms: result.memory.durationMs, peakBytes: result.memory.peak.totalBytes };
}

async function costOf(subject: Subject, folder: string): Promise<Reading[]> {
  const pairs: { plain: Cost; ours: Cost }[] = [];
  for (let round = 0; round < ROUNDS; round++) {
    const early = round % 2 ? await watched(subject) : undefined;
    pairs.push({ plain: await unwatched(subject), ours: early ?? (await watched(subject)) });
  }
  const middle = (read: (pair: (typeof pairs)[number]) => number): number => median(pairs.map(read));
  const [plainMs, slowdown] = [
    middle(({ plain }) => plain.ms),
    middle(({ plain, ours }) => ours.ms / plain.ms),
  ];
  const [plainBytes, ourBytes] = [
    middle(({ plain }) => plain.peakBytes),
    middle(({ ours }) => ours.peakBytes),
  ];
  const error = Math.abs(ourBytes / plainBytes - 1);
  const command = ['heaptrack', '-o', join(folder, 'heaptrack'), ...subject.command];
  const theirs =
    isInstalled({ name: 'heaptrack' }) && (await unwatched({ ...subject, command })).ms / plainMs;
  return [
    {
      what: `${subject.name}, ${formatDuration(plainMs)}, watched`,
      measured: `${formatRatio(slowdown)} as long; ${theirs ? `${formatRatio(theirs)} in one run under heaptrack` : 'heaptrack is not installed'}`,
      target: `at most ${MOST.slowdown}×`,
      met: slowdown <= MOST.slowdown,
    },
    {
      what: '  its peak',
      measured: `${formatBytes(ourBytes)} to ${formatBytes(plainBytes)} unwatched, ${percent(error)} apart`,
      target: `within ${percent(MOST.error)}`,
      met: error <= MOST.error,
    },
  ];
}

interface Planned {
  readonly name: string;
  make(folder: string): Subject | Promise<Subject>;
}

const sized = ({ name, setUp }: RealProgram): Planned => ({
  name,
  make: async (folder) => ({
    name,
    command: setUp(folder, PROGRAM_MS / (await timed(setUp(folder))).elapsedMs),
  }),
});

/** Each slowdown is the median of the ratios between two runs in a row, which take turns to go first. */
const costBench = (name: string, subjects: readonly Planned[]): Bench => ({
  name,
  async *run() {
    for (const { make } of subjects.filter(isInstalled))
      yield* await withScratchFolder(async (folder) => costOf(await make(folder), folder));
  },
});

export const explainCost = costBench('explain-cost', [
  ...PROGRAMS.map(sized),
  { name: 'redis-server', make: fillingRedis },
  { name: 'memcached', make: fillingMemcached },
]);

/** On programs that the watcher was not adjusted for. */
export const explainCostUnseen = costBench('explain-cost-unseen', UNRECORDED_PROGRAMS.map(sized));
