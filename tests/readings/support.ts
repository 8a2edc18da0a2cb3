import { spawnSync } from 'node:child_process';
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { fixture, heapbench, scratch } from '../support/cli.ts';
import { runForJson } from '../support/run.ts';

/** A scratch folder with a copy of that fixture, as `it`. */
export function withSample(name) {
  const cwd = scratch();
  cpSync(fixture(`readings/${name}`), join(cwd, 'it'), { recursive: true });
  return cwd;
}

/** In CI a missing tool fails the test. */
export const has = (tool) => Boolean(process.env.CI) || spawnSync(tool, ['--version']).status === 0;

export const SOME_CASES = ['basics', 'every-size', 'merge-orders', 'random-calls-small', 'threads-*'].flatMap(
  (id) => ['-c', `correctness/${id}`],
);

export const BASICS = ['-c', 'basics'];

/** What heapbench says as it gives no verdict. */
export async function refused(spec, cwd) {
  const { code, stderr } = await heapbench(['run', '--no-save', '-a', spec, ...BASICS], { cwd });
  expect(code, stderr).toBe(2);
  return stderr;
}

export async function judged(spec, cwd, cases = SOME_CASES) {
  const outcome = await runForJson(['--no-save', '-a', spec, ...cases], { cwd });
  return {
    ...outcome,
    entry: outcome.report.allocators[0],
    statusOf: (id) => outcome.report.results.find((one) => one.case === id).status,
  };
}
