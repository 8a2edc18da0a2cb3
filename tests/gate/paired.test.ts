import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test, vi } from 'vitest';
import { heapbench, scratch, startCli } from '../support/cli.ts';
import { CALM, gate, mine, ONE_CASE } from './support.ts';

describe('two allocators', () => {
  test('the same one on both sides is measured twice, and passes', async () => {
    const { code, report, changeOf } = await gate([
      mine(),
      mine(),
      ...ONE_CASE,
      ...CALM,
      '--threshold',
      '50%',
    ]);
    expect(code).toBe(0);
    expect(report?.allocators.map(({ name }) => name)).toEqual(['mine@base', 'mine']);
    expect(report?.gate).toMatchObject({ mode: 'paired', thresholds: { throughputPercent: 50 } });
    expect(changeOf('opsPerSec')?.rounds).toBeGreaterThanOrEqual(4);
    expect(changeOf('opsPerSec')?.base).not.toBe(changeOf('opsPerSec')?.head);
  });

  test.each([
    ['SLOWER', 'opsPerSec', CALM],
    ['BLOATED', 'rssBytes.peak', [...CALM, '--threshold', '90']],
    ['STUTTERS', 'latencyNs.p999', ['--budget', '20', '--threshold', '99.9', '--latency-floor', '2000']],
  ])('%s is a regression in %s', async (fault, metric, flags) => {
    const { code, changeOf } = await gate([mine(), mine(fault), ...ONE_CASE, ...flags, '--time', '60']);
    expect(code).toBe(1);
    expect(changeOf(metric)).toMatchObject({ verdict: 'regression', interval: { confidence: 0.95 } });
  });

  test('a gain is an improvement', async () => {
    const { code, changeOf } = await gate([mine('SLOWER'), mine(), ...ONE_CASE, ...CALM]);
    expect([code, changeOf('opsPerSec')?.verdict]).toEqual([0, 'improvement']);
  });

  test('a new crash, a new skip and becoming slow are regressions, in a table', async () => {
    const cases = [...ONE_CASE, '-c', 'churn-1mib', '-c', 'realloc-grow', '--budget', '0.5'];
    const { code, stdout } = await heapbench([
      'gate',
      mine(),
      mine('CRASHES', 'CRAWLS', 'NO_REALLOC'),
      ...cases,
    ]);
    expect(code).toBe(1);
    expect(stdout).toMatch(/stress\/churn-4kib +status +pass +crash/);
    expect(stdout).toMatch(/stress\/churn-1mib +status +pass +slow/);
    expect(stdout).toMatch(/stress\/realloc-grow +status +pass +skip\s+it is now skipped: it has no realloc/);
  });

  test('a crash that the base has too is shown, and passes', async () => {
    const { code, changeOf } = await gate([mine('CRASHES'), mine('CRASHES'), ...ONE_CASE]);
    expect([code, changeOf('status')?.verdict]).toEqual([0, 'already-failing']);
  });

  test('a crash that shows only in the pairs is found, on whichever side has it', async () => {
    const late = await gate([mine(), mine('CRASHES_PINNED'), ...ONE_CASE, ...CALM]);
    expect(late.changeOf('status')).toMatchObject({ verdict: 'regression', head: 'crash' });
    const both = await gate([mine('CRASHES_PINNED'), mine('CRASHES_PINNED'), ...ONE_CASE, ...CALM]);
    expect([both.code, both.changeOf('status')?.verdict]).toEqual([0, 'already-failing']);
  });

  test('a worse security verdict is a regression', async () => {
    const { code, changeOf } = await gate(['system', 'glibc-like-bins', '-c', 'double-free-small']);
    expect(code).toBe(1);
    expect(changeOf('verdict')).toMatchObject({ verdict: 'regression', base: 'aborted', rounds: 8 });
  });

  test("the config file's thresholds are the defaults", async () => {
    const cwd = scratch();
    const thresholds = { throughputPercent: 20, rssPercent: 30 };
    writeFileSync(join(cwd, 'heapbench.config.json'), JSON.stringify({ thresholds }));
    const { report } = await gate(
      ['system', 'system', '-c', 'correctness/basics', '--rss-threshold', '40', '--rss-floor', '512K'],
      { cwd },
    );
    expect(report?.gate?.thresholds).toMatchObject({
      throughputPercent: 20,
      rssPercent: 40,
      rssFloorBytes: 524_288,
    });
  });

  test('an interrupted gate does not pass', async () => {
    const { child, output, done } = startCli(['gate', 'system', 'system', '-s', 'stress', '--json', '-']);
    await vi.waitFor(() => expect(output.stderr).toContain('stress/'), { timeout: 60_000 });
    child.kill('SIGINT');
    const { code, stdout } = await done;
    expect(code).toBe(130);
    expect(JSON.parse(stdout)).toMatchObject({ complete: false, gate: { verdict: 'inconclusive' } });
  });
});

test.each([
  [['system'], 'needs BASE and HEAD'],
  [['system', 'system', '--base-ref', 'main'], 'give only HEAD'],
  [['system', 'sytsem'], 'Did you mean "system"'],
  [['absent.json', 'system'], 'cannot read absent.json'],
  [['system', 'system', '--threshold', '100'], 'above 0 and under 100'],
  [['system', 'system', '--rss-floor', 'lots'], 'Give a size'],
  [['system', 'system', '--shard', '0/2'], 'I from 1 to N'],
  [['system', 'system', '--reference', 'system'], 'for a saved report'],
])('gate %j is refused', async (args, message) => {
  expect(await gate(args)).toMatchObject({ code: 2, stderr: expect.stringContaining(message) });
});
