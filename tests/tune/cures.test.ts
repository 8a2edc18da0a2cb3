import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { tune } from '../../src/index.ts';
import { formats } from '../../src/report/formats.ts';
import { recommendationSections } from '../../src/report/sections/recommendation.ts';
import { MiB } from '../../src/support/units.ts';
import { execOnce } from '../exec/support.ts';
import { built, inTests } from '../preload/support.ts';
import { plain } from '../report/support.ts';
import { scratch } from '../support/cli.ts';

const ARENAS = 'exec/programs/arenas.c';
const arenas = await built(ARENAS);
const subject = await built('exec/programs/subject.c');
const forMemory = (command, more = {}) => tune({ command, goal: 'memory', timeMs: 30_000, ...more });
const sentences = (report) => plain(report).replace(/\s+/g, ' ');

describe('a small budget', () => {
  test('goes first to the arenas of a threaded program, and is kept to', async () => {
    const { recommendation, durationMs } = await forMemory([arenas, '0.8'], { timeMs: 13_000 });
    expect(recommendation).toMatchObject({ outcome: 'change', candidate: 'glibc+one-arena' });
    expect(recommendation.ratios.peakTotal.median).toBeLessThan(0.2);
    expect(recommendation.unsettled.untried.length).toBeGreaterThan(5);
    expect(durationMs).toBeLessThan(13_000);
  });

  test('that leaves candidates untried gives no "keep", but the time that would do', async () => {
    const report = await forMemory(['sleep', '0.3'], { timeMs: 3000 });
    const { outcome, missedGain, unsettled } = report.recommendation;
    expect([outcome, missedGain]).toEqual(['inconclusive', undefined]);
    expect(sentences(report)).toContain(`Inconclusive: --time ${unsettled.seconds} should settle it`);
    const again = await forMemory(['sleep', '0.3'], { timeMs: 1000 * unsettled.seconds });
    expect(again.recommendation.outcome).toBe('keep');
  });

  test('ends a run that would outlast it', async () => {
    const slow = { spec: 'slow=system', environment: { SECONDS_TO_SLEEP: '60' } };
    const command = ['sh', '-c', 'sleep 0.1 $SECONDS_TO_SLEEP'];
    const report = await forMemory(command, {
      allocators: ['system', slow],
      timeMs: 3000,
      timeoutMs: 100_000,
    });
    expect(report).toMatchObject({ complete: true, recommendation: { outcome: 'inconclusive' } });
    expect(report.durationMs).toBeLessThan(4000);
  });
});

test('a gain in the largest process is none if the workers lose more', async () => {
  const { recommendation } = await forMemory([await built('exec/programs/jobs.c')], {
    allocators: ['tcmalloc'],
  });
  expect(recommendation.allocator).not.toBe('tcmalloc');
  expect(recommendation.candidates.find(({ name }) => name === 'tcmalloc').memory).toBeGreaterThan(1.5);
});

test('balanced passes over a saving that costs time, and names the trade', async () => {
  const lean = { spec: 'lean=system', environment: { LEAN: '1' } };
  const command = ['sh', '-c', 'if [ -n "$LEAN" ]; then sleep 0.3; else "$0" hold; sleep 0.15; fi', subject];
  const report = await tune({ command, allocators: ['system', lean], timeMs: 20_000 });
  expect(report.recommendation.candidate).not.toBe('lean');
  expect(report.recommendation.caveats).toContainEqual({ kind: 'trade', name: 'lean', goal: 'memory' });
  expect(sentences(report)).toMatch(/lean showed \+\d+% in time.*use --goal memory/);
});

test.each([
  ['static', ['-static'], 'GLIBC_TUNABLES'],
  ['with jemalloc built in', ['-l:libjemalloc_pic.a', '-lm'], 'MALLOC_CONF'],
])('a program that is %s gets settings, which need no preload', async (_, flags, variable) => {
  const { recommendation } = await forMemory([await built(ARENAS, flags)], { allocators: ['system'] });
  expect(Object.keys(recommendation.environment)).toEqual([variable]);
  expect(recommendation.ratios.peakTotal.median).toBeLessThan(0.3);
});

test('a program that manages its own memory is told so, and not to wait longer', async () => {
  const report = await tune({ command: [subject, 'map'] });
  expect(report.recommendation).toMatchObject({ outcome: 'inconclusive', unsettled: undefined });
  expect(sentences(report)).toContain('seems to manage its own memory');
  expect(plain(report)).not.toContain('--time');
});

test("Python's blocks are handed to malloc and trimmed, by lines that need no heapbench", async () => {
  const cwd = scratch();
  const command = ['/usr/bin/python3', inTests('exec/programs/sessions.py'), join(cwd, 's')];
  const server = { load: `${command.map((word) => `'${word}'`).join(' ')} ask`, idleMs: 1100 };
  const report = await forMemory(command, { server, allocators: ['system'], timeMs: 32_000 });
  expect(report.recommendation).toMatchObject({ outcome: 'change', candidate: 'glibc+trim+python-malloc' });

  const [source, build, shell] = recommendationSections(report)[0].blocks.filter(
    ({ kind }) => kind === 'code',
  );
  writeFileSync(join(cwd, 'malloc-trim.c'), source.lines.join('\n'));
  execFileSync('sh', ['-c', build.lines[0].replace(/ && .*/, '')], { cwd });
  expect(shell.lines.slice(0, 2)).toEqual([
    'LD_PRELOAD=/usr/local/lib/libmalloc-trim.so \\',
    'PYTHONMALLOC=malloc \\',
  ]);
  const deployed = ['env', '-C', cwd, 'LD_PRELOAD=./libmalloc-trim.so', 'PYTHONMALLOC=malloc', ...command];
  const { system } = await execOnce(['system'], deployed, { server });
  expect(system.program.peakRssBytes.median).toBeGreaterThan(60 * MiB);
  expect(system.program.idleRssBytes.median).toBeLessThan(20 * MiB);
});

test("a runtime's options are added to the user's own", async () => {
  vi.stubEnv('NODE_OPTIONS', '--no-warnings');
  onTestFinished(() => vi.unstubAllEnvs());
  const { recommendation } = await forMemory([process.execPath, '-e', '0'], { allocators: ['system'] });
  expect(recommendation.candidates.map(({ environment }) => environment.NODE_OPTIONS)).toContain(
    '--no-warnings --max-semi-space-size=2',
  );
});

test('the command to deploy keeps a newline, a tab and an escape in its arguments', async () => {
  const script = `"$0"\nprintf %s '\t\x1b'\n`;
  const report = await forMemory(['sh', '-c', script, arenas], { allocators: ['system'] });
  const markdown = await formats.find(({ name }) => name === 'markdown').render(report, {});
  const pasted = [/In a shell:\n(.*?)\n\n/s.exec(plain(report))[1], /```sh\n(.*?)\n```/s.exec(markdown)[1]];
  for (const lines of pasted) {
    expect(lines).not.toContain('\x1b');
    expect(execFileSync('sh', ['-c', lines], { encoding: 'utf8' })).toBe('\t\x1b');
  }
});
