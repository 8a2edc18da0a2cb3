import { execFileSync } from 'node:child_process';
import { parse as parseCsv } from 'csv-parse/sync';
import { expect, test } from 'vitest';
import { tune } from '../../src/index.ts';
import { formats } from '../../src/report/formats.ts';
import { deployBlocks } from '../../src/report/sections/deploy.ts';
import { reportSchema } from '../../src/schema/report.ts';
import { built } from '../preload/support.ts';
import { plain } from '../report/support.ts';
import { fixture, heapbench, scratch } from '../support/cli.ts';

const [bursty, subject] = [await built('exec/programs/bursty.c'), await built('exec/programs/subject.c')];

function burstyServer() {
  const socket = `${scratch()}/s`;
  return {
    command: [bursty, 'serve', socket],
    server: { load: `'${bursty}' ask '${socket}' 3 16`, idleMs: 50 },
    goal: 'memory',
  };
}

test('a server that keeps its bursts is given a setting that returns them, in every format', async () => {
  const labels = [];
  const report = await tune({
    ...burstyServer(),
    allocators: ['tcmalloc'],
    timeMs: 26_000,
    onProgress: ({ label }) => labels.push(label),
  });
  const { recommendation } = reportSchema.parse(report);
  expect(recommendation).toMatchObject({ outcome: 'change', change: true, confirmed: true });
  expect(recommendation.ratios.idleRss.median).toBeLessThan(0.7);
  expect(labels.join()).toMatch(/confirming; leader: \w+\+/);
  const { program } = report.results.find(({ allocator }) => allocator === recommendation.candidate);
  expect(program.wallRatio).toEqual(recommendation.ratios.wall);
  expect(report.allocators.find(({ name }) => name === recommendation.candidate).settings[0].state).toBe(
    'proven',
  );

  const [variable] = Object.keys(recommendation.environment);
  const texts = Object.fromEntries(
    await Promise.all(formats.map(async ({ name, render }) => [name, await render(report, {})])),
  );
  for (const text of [plain(report), ...Object.values(texts)]) {
    expect(text).toContain(variable);
    expect(text.replace(/<script>.*/s, '')).not.toMatch(/NaN|undefined|Infinity/);
  }
  expect(parseCsv(texts.csv, { columns: true }).filter((row) => row.recommended === 'true')).toMatchObject([
    { allocator: recommendation.candidate },
  ]);
  expect(texts.html).toMatch(/data-chart="search".*data-chart="server-memory"/s);
});

test("with nothing to gain it says to keep what you have, and reports the user's candidates that went wrong", async () => {
  const config = {
    presets: { typo: { allocator: 'glibc', environment: { GLIBC_TUNABLES: 'glibc.malloc.arena_mx=1' } } },
  };
  const crashing = {
    spec: `bad=${fixture('allocators/misbehaving.c')}`,
    environment: { MISBEHAVE: 'crash' },
  };
  const report = await tune({
    command: [subject],
    allocators: ['system', crashing],
    goal: 'memory',
    timeMs: 20_000,
    config,
  });
  expect(report.recommendation).toMatchObject({
    outcome: 'keep',
    change: false,
    allocator: 'system',
    missedGain: { memory: expect.any(Number) },
  });
  expect(report.recommendation.environment).toEqual({});
  expect(report.results.find(({ allocator }) => allocator === 'bad').status).toBe('crash');
  expect(plain(report)).toMatch(/glibc\+typo refused a setting.*\nKeep what you have\n/s);
});

test("a candidate that changes the program's output is out, however much it gains", async () => {
  const command = ['sh', '-c', 'if [ -n "$CHEAT" ]; then echo wrong; else "$0" hold; fi', subject];
  const allocators = ['system', { spec: 'cheat=system', environment: { CHEAT: '1' } }];
  const { recommendation, results } = await tune({ command, allocators, goal: 'memory', timeMs: 20_000 });
  expect(recommendation.change).toBe(false);
  expect(results.find(({ allocator }) => allocator === 'cheat').failure.rule).toBe('different-output');
});

test('an interruption keeps the best so far, marked unconfirmed', async () => {
  const stop = new AbortController();
  const onProgress = ({ label }) => /leader: \w+\+/.test(label) && stop.abort();
  const report = await tune({ ...burstyServer(), allocators: ['system'], signal: stop.signal, onProgress });
  expect(report).toMatchObject({
    complete: false,
    recommendation: { change: true, confirmed: false, allocator: 'glibc' },
  });
  expect(plain(report)).toMatch(/Unconfirmed: glibc\+.*GLIBC_TUNABLES=/s);
});

test('a budget that is too short is refused, with one that would do', async () => {
  const { code, stderr } = await heapbench(['tune', '--time', '1', '--', 'sleep', '0.5']);
  expect([code, stderr]).toEqual([2, expect.stringMatching(/needs --time \d+/)]);
});

test('the lines to deploy keep a value as it is', () => {
  const value = `a "b" $c 'd' 100% \\`;
  const [shell, docker, unit] = deployBlocks({ environment: { X: value } }, 'printenv X').map(({ lines }) =>
    lines.join('\n'),
  );
  expect(execFileSync('sh', ['-c', shell], { encoding: 'utf8' })).toBe(`${value}\n`);
  expect(docker).toBe(`ENV X="a \\"b\\" \\$c 'd' 100% \\\\"`);
  expect(unit).toBe(`[Service]\nEnvironment="X=a \\"b\\" $c 'd' 100%% \\\\"`);
});
