import { spawnSync } from 'node:child_process';
import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { usesMusl } from '../../src/native/obstacle.ts';
import { shellQuote } from '../../src/support/text.ts';
import { MiB } from '../../src/support/units.ts';
import { scratch } from '../support/cli.ts';
import { runForJson } from '../support/run.ts';
import { build, countOf, record } from './support.ts';

const scenes = build('scenes', 'scenes.c');
const churn = (rounds, size) => `${shellQuote(scenes)} churn ${rounds} ${size}`;

/** A script that makes tens of thousands of calls before it comes to `lines`. */
function shim(...lines) {
  const path = join(scratch(), 'shim');
  const busy = 'for i in {1..2000}; do x="$x$i"; done';
  writeFileSync(path, ['#!/usr/bin/env bash', busy, ...lines, ''].join('\n'), { mode: 0o755 });
  return path;
}

test('a replay keeps the arenas of threads that idle, as the program does', async () => {
  const { cwd } = await record([build('batch', 'batch.c')]);
  const arenas = (count) => ['-a', `arenas${count}=system`, '--env', `MALLOC_ARENA_MAX=${count}`];
  const { report } = await runForJson(['--trace', join(cwd, 'my app.hbt'), ...arenas(16), ...arenas(1)]);
  const [each, shared] = report.results.map(({ metrics }) => metrics.rssBytes.peak / MiB);
  expect(each).toBeGreaterThan(72);
  expect(each).toBeLessThan(84);
  expect(shared).toBeLessThan(14);
});

describe('behind a script that is busier than it, the main trace is the program', () => {
  test.each([
    ['that it execs', () => shim(`exec ${churn(5, 1001)}`), 5],
    ['that it execs after a busier helper', () => shim(churn(900, 1002), `exec ${churn(5, 1001)}`), 5],
    ['that a second script execs', () => shim(`exec ${shellQuote(shim(`exec ${churn(5, 1001)}`))}`), 5],
    ['that it waits for', () => shim(churn(600, 1001), 'exit 0'), 600],
  ])('%s', async (_, script, frees) => {
    const run = await record([script()]);
    expect(countOf(await run.trace(), 'free 1001')).toBe(frees);
    expect(run.stderr).toContain('has the program that the script started');
    expect(readdirSync(run.cwd)).toContainEqual(expect.stringContaining('.bash-'));
  });
});

test('a shell that is itself the command keeps the main trace', async () => {
  const run = await record(['bash', shim(churn(600, 1001), 'exit 0')]);
  expect((await run.trace()).origin.program).toBe('bash');
});

test("says that the trace is the shell's when its program is out of reach", async () => {
  const run = await record([shim(`exec ${shellQuote(build('static', 'same_file.c', '-static'))}`)]);
  expect(run.stderr).toContain("is a shell's own trace");
});

describe.runIf(process.env.CI || !spawnSync('musl-gcc', ['--version']).error)('a musl program', () => {
  const musl = () => build('batch-musl', 'batch.c');

  test('is told from the rest', () => {
    const [program, script] = [musl(), join(scratch(), 'script')];
    writeFileSync(script, '#!/bin/sh\n');
    expect([program, scenes, script, '/no/such/file'].map(usesMusl)).toEqual([true, false, false, false]);
  });

  test.each([
    ['as the command', (path) => [path], /nothing was recorded: .*batch-musl uses the musl C library/],
    [
      'behind a shim',
      (path) => [shim(`exec ${shellQuote(path)}`)],
      /nothing was recorded: batch-musl uses .* musl/,
    ],
    [
      'beside a program that is recorded',
      (path) => [shim(shellQuote(path), churn(600, 1001))],
      /1,200 calls by scenes.*not recorded: batch-musl uses .* musl/s,
    ],
  ])('runs %s, and is named', async (_, command, message) => {
    expect(await record(command(musl()))).toMatchObject({
      code: 0,
      stdout: 'done\n',
      stderr: expect.stringMatching(message),
    });
  });
});
