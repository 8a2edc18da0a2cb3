import { existsSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { filesIn } from '../../src/native/build.ts';
import { ZOO } from '../fixtures/zoo/defects.ts';
import { heapbench, scratch, startCli } from '../support/cli.ts';
import { CLASSES, expectProgramShows } from './support.ts';

describe('fuzz', () => {
  it('prints the few calls, and writes a program and a trace that fail too', async () => {
    const cwd = scratch();
    // Only a check of all of usable_size sees this one.
    const env = { ZOO_DEFECT: 'usable-size-counts-header' };
    const { code, stdout } = await heapbench(
      ['fuzz', '-a', ZOO, '--seed', '3', '--first', '--out', 'a/b c'],
      {
        cwd,
        env,
      },
    );
    expect(code).toBe(1);
    expect(stdout).toMatch(/^zoo fails in \d calls?:\n\n {4}p0 = malloc\(\d+\)\n/);
    expect(stdout).not.toContain('Note:');

    const folder = join(cwd, 'a/b c');
    await expectProgramShows(folder, env, /FAILED|Segmentation/);
    const replay = ['run', '-a', ZOO, '--trace', ...filesIn(folder, '.hbt')];
    expect((await heapbench(replay, { env })).code).toBe(1);
    expect((await heapbench(replay)).code).toBe(0);
  });

  it('exits 0 and leaves nothing behind on a small arena', async () => {
    const cwd = scratch();
    const spec = `${CLASSES}:define=ARENA_BYTES=2000+MINIMAL`;
    const { code, stdout } = await heapbench(['fuzz', '-a', spec, '--time', '0.3', '--seed', '1'], { cwd });
    expect(stdout).toMatch(/no failure in [\d,]+ workloads? .*seed 1\)/);
    expect(code).toBe(0);
    expect(readdirSync(cwd)).toEqual([]);
  });

  it('says what it has done when it is interrupted', async () => {
    const { child, output, done } = startCli(['fuzz', '-a', 'system', '--time', '100']);
    await expect.poll(() => output.stderr, { timeout: 60_000 }).toContain('workload');
    child.kill('SIGINT');
    expect(await done).toMatchObject({ code: 130, stdout: expect.stringContaining('no failure in') });
  });

  it.each([
    [['-a', 'system', '-a', 'zialloc'], 'one allocator at a time'],
    [['-a', 'system', '--out', 'file/below'], 'cannot write to file/below: part of the path is not a folder'],
  ])('refuses %j', async (args, why) => {
    const cwd = scratch();
    writeFileSync(join(cwd, 'file'), '');
    expect(await heapbench(['fuzz', ...args], { cwd })).toMatchObject({
      code: 2,
      stderr: expect.stringContaining(why),
    });
  });
});

describe('run --shrink', () => {
  const env = { CLASSES_BUG: 'crash' };
  const args = ['run', '-a', CLASSES, '-c', 'stress/random-small', '--no-save'];

  it('is offered when a workload fails', async () => {
    const cwd = scratch();
    const { code, stderr } = await heapbench(args, { cwd, env });
    expect(stderr).toContain('Add --shrink');
    expect(code).toBe(1);
    expect(existsSync(join(cwd, 'reproducers'))).toBe(false);
  });

  it('shrinks two workloads that fail alike once, and leaves stdout to the report', async () => {
    const cwd = scratch();
    const both = [...args, '-c', 'stress/log-uniform', '--json', '-', '--shrink'];
    const { code, stdout, stderr } = await heapbench(both, { cwd, env });
    expect(JSON.parse(stdout).results.map(({ status }) => status)).toEqual(['crash', 'crash']);
    expect(stderr.match(/fails in \d+ calls/g)).toEqual(['fails in 3 calls']);
    expect(code).toBe(1);
    await expectProgramShows(join(cwd, 'reproducers'), env, /Segmentation/);
  });
});
