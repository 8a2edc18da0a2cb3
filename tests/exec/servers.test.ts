import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test, vi } from 'vitest';
import { isStillClimbing } from '../../src/exec/server/footprint.ts';
import { isRunning } from '../../src/support/processes.ts';
import { MiB } from '../../src/support/units.ts';
import { readTrace } from '../../src/trace/read.ts';
import { built } from '../preload/support.ts';
import { heapbench, scratch, startCli } from '../support/cli.ts';

const bursty = await built('exec/programs/bursty.c');
const ask = (requests, mib) => `'${bursty}' ask s.sock ${requests} ${mib}`;
const serving = (...quirk) => [bursty, 'serve', 's.sock', ...quirk];
const REDIS = ['redis-server', '--port', '0', '--unixsocket', 'r.sock', '--save', ''];
const REDIS_LOAD = 'redis-benchmark -s r.sock -q -n 3000 -t set';

/** The processes that are still at work in a folder. */
const leftIn = (cwd) =>
  readdirSync('/proc').filter((pid) => {
    try {
      return (
        Number(pid) &&
        isRunning(Number(pid)) &&
        readFileSync(`/proc/${pid}/environ`).includes(`TEST_MARK=${cwd}\0`)
      );
    } catch {
      return false;
    }
  });

async function exec(flags, command, cwd = scratch()) {
  const args = [
    'exec',
    '-a',
    'system',
    '--rounds',
    '1',
    '--no-save',
    '--json',
    '-',
    ...flags,
    '--',
    ...command,
  ];
  const outcome = await heapbench(args, { cwd, env: { TEST_MARK: cwd } });
  expect(leftIn(cwd)).toEqual([]);
  const report = outcome.stdout ? JSON.parse(outcome.stdout) : undefined;
  return { ...outcome, ...report, ...report?.results[0] };
}

describe('real servers', () => {
  test('Redis gives a score, takes its own jemalloc settings, and can be put under glibc', async () => {
    const choices = ['-a', 'glibc', '-a', 'own=system', '--env', 'MALLOC_CONF=narenas:1'];
    const flags = [
      ...choices,
      '--ready',
      'redis-cli -s r.sock ping',
      '--load',
      REDIS_LOAD,
      '--score',
      'SET: ([\\d.]+) requests',
    ];
    const { results, allocators } = await exec(flags, REDIS);
    expect(results.map(({ status }) => status)).toEqual(['pass', 'pass', 'pass']);
    expect(results[0].notes.join()).toContain('brings libjemalloc');
    expect(results[1].program).toMatchObject({
      betterScore: 'higher',
      scoreRatio: { median: results[1].program.score.median / results[0].program.score.median },
    });
    expect(allocators[2].settings).toEqual([{ setting: 'MALLOC_CONF=narenas:1', state: 'proven' }]);
  });

  test("nginx's workers are summed, with what they share counted once", async () => {
    const withWorkers = async (count) => {
      const cwd = scratch();
      const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi']
        .map((name) => `${name}_temp_path .;`)
        .join(' ');
      const http = `access_log off; ${temporary} server { listen unix:n.sock; return 200 ok; }`;
      writeFileSync(
        join(cwd, 'n.conf'),
        `worker_processes ${count}; pid n.pid; events { worker_connections 8000; } http { ${http} }`,
      );
      const command = ['/usr/sbin/nginx', '-p', cwd, '-c', 'n.conf', '-e', 'stderr'];
      return exec(['--load', 'curl -sf --noproxy "*" --unix-socket n.sock http://localhost/'], command, cwd);
    };
    const [one, four] = [await withWorkers(1), await withWorkers(4)];
    expect([one.status, four.status]).toEqual(['pass', 'pass']);
    // Each has 8,000 connections of its own, of about 400 B.
    const each = (four.program.peakRssBytes.median - one.program.peakRssBytes.median) / 3;
    expect(each / MiB).toBeGreaterThan(2.5);
    expect(each / MiB).toBeLessThan(4.5);
  });

  test("memcached's threads run under another allocator, and the load under none", async () => {
    const load = `test -z "$LD_PRELOAD$MALLOC_CONF" && python3 -c "import socket; s = socket.socket(socket.AF_UNIX); s.connect('m.sock'); s.send(b'set k 0 0 1\\r\\nx\\r\\n'); assert s.recv(9).startswith(b'STORED')"`;
    const command = ['memcached', '-s', 'm.sock', '-t', '4', '-u', 'root'];
    const { results } = await exec(
      ['-a', 'jemalloc', '--env', 'MALLOC_CONF=narenas:2', '--load', load],
      command,
    );
    expect(results.map(({ program }) => program.timeline.ms.length > 1)).toEqual([true, true]);
  });

  test('record saves what Redis did under its load', async () => {
    const cwd = scratch();
    const { code } = await heapbench(['record', '-o', 'r.hbt', '--load', REDIS_LOAD, '--', ...REDIS], {
      cwd,
      env: { TEST_MARK: cwd },
    });
    expect([code, leftIn(cwd)]).toEqual([0, []]);
    expect((await readTrace(join(cwd, 'r.hbt'))).calls).toBeGreaterThan(3000 * 4);
    const { stdout } = await heapbench(['run', '--trace', 'r.hbt', '-a', 'system', '--no-save'], { cwd });
    expect(stdout.replace(/\\\n +/g, '')).toContain(`--load '${REDIS_LOAD}' -- redis-server --port 0`);
  });
});

test('idle memory is read after the silence, for a daemon too', async () => {
  const flags = [
    '-a',
    'tcmalloc',
    '--env',
    'TCMALLOC_AGGRESSIVE_DECOMMIT=1',
    '--load',
    ask(1, 32),
    '--idle',
    '0.2',
  ];
  const [kept, returned] = (await exec(flags, serving('daemon'))).results.map(({ program }) => program);
  expect(Math.round(kept.idleRssBytes.median / MiB / 32)).toBe(1);
  expect(returned.peakRssBytes.median).toBeGreaterThan(32 * MiB);
  expect(returned.idleRssBytes.median).toBeLessThan(16 * MiB);
  expect(kept.timeline.ms.at(-1) - kept.timeline.loadMs).toBeGreaterThanOrEqual(195);
});

test('memory that is still climbing is told', async () => {
  expect((await exec(['--load', ask(12, 4)], serving('leak'))).notes.join()).toContain('still climbing');
  const level = {
    ms: [0, 10, 20, 30, 40, 60, 80, 100],
    rssBytes: [1, 90, 10, 90, 10, 91, 10, 91].map((mib) => mib * MiB),
    loadMs: 100,
  };
  expect(isStillClimbing(level)).toBe(false);
});

test('a server that ignores SIGTERM is killed, and its figures stand', async () => {
  const { status, notes } = await exec(['--load', ask(1, 1)], serving('stubborn'));
  expect([status, notes.join()]).toEqual(['pass', expect.stringContaining('ignored SIGTERM')]);
});

test.each([
  [['--load', ask(1, 1)], serving('die'), /bursty crashed with SIGABRT under the load/],
  [['--load', 'echo no route; exit 3'], serving(), /the load exited with code 3.*\n +no route/],
  [['--load', 'true', '--ready', 'false', '--timeout', '0.5'], serving(), /not ready after 0.5 s/],
  [['--load', ask(1000, 200), '--timeout', '1'], serving(), /the load did not finish in 1 s/],
  [['--load', 'true'], ['true'], /true exited before it was ready/],
  [['--load', ask(1, 1), '--score', 'rps=(\\d+)'], serving(), /--score found no number.*\n +served/],
  [['--timeout', '4'], serving(), /is listening and doing nothing.*--load/],
  [['--idle', '1'], serving(), /--idle is for a server/],
  [['--load', 'true', '--sliced'], serving(), /--sliced can't go with --load/],
  [['--load', 'true', '--score', '('], serving(), /Invalid regular expression/],
])('bad input %#', async (flags, command, message) => {
  expect(await exec(flags, command)).toMatchObject({ code: 2, stderr: expect.stringMatching(message) });
});

test('Ctrl-C under load leaves nothing running', async () => {
  const cwd = scratch();
  const args = [
    'exec',
    '-a',
    'system',
    '--no-save',
    '--load',
    'touch loading; sleep 60',
    '--',
    ...serving('stubborn'),
  ];
  const { child, done } = startCli(args, { cwd, env: { TEST_MARK: cwd } });
  await vi.waitUntil(() => existsSync(join(cwd, 'loading')), 30_000);
  expect(leftIn(cwd).length).toBeGreaterThan(3);
  child.kill('SIGINT');
  expect([(await done).code, leftIn(cwd)]).toEqual([130, []]);
});
