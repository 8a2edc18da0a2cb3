import { chmodSync, chownSync, copyFileSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { execPlan } from '../../src/exec/exec.ts';
import { noInput } from '../../src/exec/input.ts';
import { locate, PRODUCTION } from '../../src/plugins/libraries/installed.ts';
import { resolvePlugin, resolvePlugins } from '../../src/plugins/resolve.ts';
import { reportSchema } from '../../src/schema/report.ts';
import { isRunning } from '../../src/support/processes.ts';
import { MiB } from '../../src/support/units.ts';
import { built, inTests } from '../preload/support.ts';
import { scratch } from '../support/cli.ts';

const SUBJECT = 'exec/programs/subject.c';
const subject = await built(SUBJECT);
const moody = inTests('exec/programs/moody.c');
const plugins = Object.fromEntries(
  (await resolvePlugins(['system', 'share-rd', moody])).map((plugin) => [plugin.spec, plugin]),
);

/** The report's results, by allocator. */
async function exec(specs, command, settings = {}) {
  const chosen = await Promise.all(specs.map((spec) => plugins[spec] ?? resolvePlugin(spec)));
  const plan = { plugins: chosen, command, input: noInput, rounds: 1, ...settings };
  const report = reportSchema.parse(await execPlan(plan));
  return Object.fromEntries(report.results.map((result) => [result.allocator, result]));
}
const PAIR = ['system', 'share-rd'];

describe('figures', () => {
  test("peak RSS and page faults are the program's own, and not Node's", async () => {
    const idle = (await exec(['system'], [subject])).system.program;
    const holding = (await exec(['system'], [subject, 'hold'])).system.program;
    expect(idle.peakRssBytes.median).toBeLessThan(4 * MiB);
    expect((holding.peakRssBytes.median - idle.peakRssBytes.median) / MiB).toBeCloseTo(32, -0.6);
    expect(holding.pageFaults.median).toBeGreaterThan(idle.pageFaults.median + 10);
  });

  test('sleep is wall time and not CPU time', async () => {
    const { wallMs, cpuMs } = (await exec(['system'], [subject, 'sleep'])).system.program;
    expect(wallMs.median).toBeGreaterThanOrEqual(150);
    expect(wallMs.median - cpuMs.median).toBeGreaterThan(140);
    expect(cpuMs.median).toBeGreaterThan(0);
  });

  test('each round runs every allocator once, in an order that changes, after a warm-up', async () => {
    const log = join(scratch(), 'log');
    const command = ['sh', '-c', 'case $LD_PRELOAD in *preload.so) echo d;; *) echo s;; esac >> "$0"', log];
    const results = await exec(PAIR, command, { rounds: 8 });
    const [warmUp, ...rounds] = readFileSync(log, 'utf8').replaceAll('\n', '').match(/../g);
    expect([warmUp, rounds.length]).toEqual(['sd', 8]);
    expect(new Set(rounds)).toEqual(new Set(['sd', 'ds']));
    const { median, interval, rounds: values } = results['share-rd'].program.wallMs;
    expect(values).toHaveLength(8);
    expect(results['share-rd'].notes.join()).toMatch(/through the preload shim/);
    expect(interval.low <= median && median <= interval.high).toBe(true);
  });

  test('installed allocators are preloaded as they are', async () => {
    const names = PRODUCTION.filter(locate).map(({ name }) => name);
    const results = await exec(['system', ...names], [subject]);
    for (const name of ['system', ...names])
      expect(results[name]).toMatchObject({ status: 'pass', notes: undefined });
  });
});

describe('a program that goes wrong under an allocator', () => {
  test.each([
    [7001, {}, 'crash', /^subject crashed with SIGSEGV. Its stderr ended:\n {2}moody: +\[31mgiving up$/],
    [7002, {}, 'fail', /exited with code 3/],
    [7003, { timeoutMs: 1000 }, 'timeout', /did not finish in 1 s/],
    [7004, { maxMemoryBytes: 32 * MiB }, 'fail', /memory cap of 32.0 MiB/],
  ])('has no figures (%i)', async (size, settings, status, message) => {
    const results = await exec(['system', moody], [subject, 'size', String(size)], settings);
    expect(results.system.status).toBe('pass');
    expect(results.moody).toMatchObject({ status, message: expect.stringMatching(message) });
    expect(results.moody.program).toBeUndefined();
    expect(results.moody.repeat).toMatch(
      new RegExp(`^heapbench exec -a .*moody.c'? (--(timeout|max-memory) \\S+ )?-- .* size ${size}$`),
    );
  });

  test('is a warning if only its output differs, even when system was not asked for', async () => {
    const results = await exec([moody], [subject, 'size', '7005']);
    expect(Object.keys(results)).toEqual(['moody']);
    expect(results.moody).toMatchObject({ status: 'warn', message: expect.stringMatching(/stdout differs/) });
  });

  test('unless its output always differs', async () => {
    expect((await exec([moody], [subject, 'pid'])).moody.status).toBe('pass');
  });
});

describe('bad input', () => {
  test.each([
    [
      ['sh', '-c', 'echo oh no >&2; exit 4'],
      {},
      /fails even under the system allocator: .* code 4.*\n {2}oh no/,
    ],
    [['sleep', '60'], { timeoutMs: 100 }, /fails even under the system allocator: sleep did not finish/],
    [['no-such-program'], {}, /command not found/],
  ])('%j accuses no allocator', async (command, settings, message) => {
    await expect(exec(PAIR, command, settings)).rejects.toThrow(message);
  });

  test('nor does a command that works only once', async () => {
    await expect(exec(PAIR, ['mkdir', join(scratch(), 'once')])).rejects.toThrow(/each time that it is run/);
  });
});

describe('a program that ignores the preload', () => {
  const wrapped = (program) => ['sh', '-c', '"$0"; true', program];
  const own = () => built(SUBJECT, ['-DOWN_MALLOC']);
  const fixed = () => built(SUBJECT, ['-static']);

  async function expectSkip(command, reason) {
    const results = await exec(PAIR, command);
    expect(results['share-rd']).toMatchObject({ status: 'skip', message: expect.stringMatching(reason) });
    expect(results['share-rd'].program).toBeUndefined();
  }

  test.each([
    ['static', async () => [await fixed()], /statically linked/],
    ['static, behind a shell', async () => wrapped(await fixed()), /subject is statically linked/],
    ['static, behind env', async () => ['env', await fixed()], /subject is statically linked/],
    ['with its own malloc', async () => [await own()], /its own malloc/],
    ['with its own malloc, behind a shell', async () => wrapped(await own()), /subject has its own malloc/],
    ['with its environment cleared', () => ['env', '-i', subject], /without heapbench's LD_PRELOAD/],
    ['with a sanitizer', async () => [await built(SUBJECT, ['-fsanitize=address'])], /sanitizer|own malloc/],
  ])('is not measured: %s', async (_, command, reason) => expectSkip(await command(), reason));

  test.runIf(process.getuid() === 0)('is not measured: setuid', async () => {
    const program = join(scratch(), 'setuid');
    copyFileSync(subject, program);
    chownSync(program, 65534, 65534);
    chmodSync(program, 0o4755);
    await expectSkip([program], /is setuid/);
  });

  test.each([
    [
      'a static helper',
      async () => ['sh', '-c', '"$0"; "$1"', subject, await fixed()],
      /part of the command/,
    ],
    ['memory that it maps itself', () => [subject, 'map'], /manage its own memory/],
  ])('in part is a warning: %s', async (_, command, message) => {
    const results = await exec(PAIR, await command());
    expect(results['share-rd']).toMatchObject({ status: 'warn', message: expect.stringMatching(message) });
  });

  test("is not one that merely takes malloc's address", async () => {
    const program = await built(SUBJECT, ['-fno-pic', '-no-pie']);
    expect((await exec(PAIR, [program]))['share-rd'].status).toBe('pass');
  });

  const jemalloc = locate(PRODUCTION.find(({ name }) => name === 'jemalloc'));
  test.runIf(jemalloc || process.env.CI)(
    'is not one that links an allocator, but then system is not glibc',
    async () => {
      const results = await exec(PAIR, [await built(SUBJECT, [jemalloc])]);
      expect(results.system.notes.join()).toMatch(/not glibc.*libjemalloc/);
      expect(results['share-rd'].status).toBe('pass');
    },
  );
});

test('nothing that the program started outlives it, even in a session of its own', async () => {
  const log = join(scratch(), 'pids');
  await exec(['system'], ['sh', '-c', 'setsid sleep 60 & echo $! >> "$0"; sleep 0.05', log]);
  const pids = readFileSync(log, 'utf8').trim().split('\n').map(Number);
  expect(pids.map(isRunning)).toEqual([false, false]);
});
