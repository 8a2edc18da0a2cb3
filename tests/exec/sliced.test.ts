import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { execPlan } from '../../src/exec/exec.ts';
import { noInput } from '../../src/exec/input.ts';
import { resolvePlugin } from '../../src/plugins/resolve.ts';
import { renderTerminal } from '../../src/report/terminal/index.ts';
import { coloursFor } from '../../src/report/terminal/layout.ts';
import { isRunning } from '../../src/support/processes.ts';
import { built } from '../preload/support.ts';
import { scratch, startCli } from '../support/cli.ts';

const subject = await built('exec/programs/subject.c');
const system = await resolvePlugin('system');
const twin = (environment = {}) => ({ ...system, name: 'twin', environment });

async function exec(command, settings, environment?) {
  const report = await execPlan({
    plugins: [system, twin(environment)],
    command,
    input: noInput,
    ...settings,
  });
  return { report, ...report.results[1] };
}

test.each([
  ['whole', false],
  ['sliced', true],
])('%s runs give the paired ratio of a program that does twice the work', async (timing, sliced) => {
  const { program } = await exec([subject, 'spin', '40'], { rounds: 3, sliced }, { SPIN_MS: '80' });
  expect(program).toMatchObject({
    timing,
    ratiosTo: 'system',
    wallRatio: { interval: { confidence: 0.95 } },
  });
  expect(program.cpuRatio.median).toBeCloseTo(2, 0.5);
});

test('a program that two copies of harm is measured in whole runs, and accuses no allocator', async () => {
  const command = ['flock', '--nonblock', '--no-fork', join(scratch(), 'lock'), subject, 'spin', '60'];
  const result = await exec(command, { rounds: 2, sliced: true });
  expect(result).toMatchObject({ status: 'pass', program: { timing: 'unsliceable' } });
  expect(result.notes.join()).toMatch(/two copies take turns/);
});

test('so is one that mostly waits', async () => {
  const { program, notes } = await exec(['sleep', '0.3'], { rounds: 1, sliced: true });
  expect([program.timing, notes.join()]).toEqual(['unsliceable', expect.stringMatching(/waits for much/)]);
});

test('--precision stops when it is reached, and says so when it is not', async () => {
  const loose = await exec([subject], { precision: 1e6 });
  expect([loose.program.wallMs.rounds.length, loose.notes]).toEqual([4, undefined]);
  const tight = await exec([subject], { precision: 1e-6, rounds: 8 });
  expect(tight.notes).toEqual([expect.stringMatching(/ended before wall time was known/)]);
});

test('noise that hides the fastest brings the advice to slice', async () => {
  const { report, program } = await exec([subject], { rounds: 3 });
  const shown = (low, high) => {
    program.wallRatio = { median: 1, interval: { low, high, confidence: 0.95 } };
    return renderTerminal(report, { colours: coloursFor({}) });
  };
  expect(shown(0.8, 1.25)).toContain('--sliced');
  expect(shown(0.99, 1.01)).not.toContain('--sliced');
});

test('no copy is left stopped when heapbench is killed', async () => {
  const cwd = scratch();
  // The fifth and sixth runs are the first in turns.
  const script = 'echo $$ >> pids; exec "$0" spin $(($(wc -l < pids) > 4 ? 60000 : 150))';
  const flags = ['exec', '--sliced', '-a', 'system', '-a', 'twin=system', '--no-save'];
  const { child, done } = startCli([...flags, '--', 'sh', '-c', script, subject], {
    cwd,
    env: { TMPDIR: cwd },
  });
  const pids = () => (existsSync(`${cwd}/pids`) ? readFileSync(`${cwd}/pids`, 'utf8').match(/\d+/g) : []);
  await vi.waitFor(() => expect(pids()).toHaveLength(6), { timeout: 60_000 });
  child.kill('SIGKILL');
  await done;
  await vi.waitFor(() => expect(pids().map(Number).filter(isRunning)).toEqual([]), { timeout: 60_000 });
});
