import { spawnSync } from 'node:child_process';
import { symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { heapbench, scratch } from '../support/cli.ts';
import { CLASSES, lineOf } from './support.ts';

const pathOf = (tool) => spawnSync('sh', ['-c', `command -v ${tool}`], { encoding: 'utf8' }).stdout.trim();

/** Runs a few calls that meet each of the fixture's bugs. */
function runReuse(flags, options) {
  const cwd = scratch();
  writeFileSync(join(cwd, 'reuse.rep'), '0\n3\n4\n1\na 0 200\nf 0\na 1 200\na 2 200\n');
  return heapbench(['run', '-a', CLASSES, '--trace', 'reuse.rep', ...flags], { cwd, ...options });
}

describe.each(['gcc', 'clang'])('under %s', (CC) => {
  async function messageOf(CLASSES_BUG, ...flags) {
    const { stdout, stderr } = await runReuse([...flags, '--json', '-'], { env: { CC, CLASSES_BUG } });
    return stdout ? JSON.parse(stdout).results[0].message : stderr;
  }

  it.each([[[]], [['--sanitize']]])('names the function and line of a crash, with %j', async (flags) => {
    expect(await messageOf('crash', ...flags)).toContain(
      `; at take (${lineOf('the crash')}), called from my_malloc`,
    );
  });

  it('names them for undefined behaviour', async () => {
    const place = lineOf('the shift');
    expect(await messageOf('undefined', '--sanitize')).toMatch(
      new RegExp(
        `^UBSan found undefined behaviour in malloc.*: ${place}:\\d+: shift exponent 32 .*; at take \\(${place}\\)`,
      ),
    );
  });
});

describe('run --gdb', () => {
  const typing = (CLASSES_BUG, ...commands) => ({ env: { CLASSES_BUG }, input: `${commands.join('\n')}\n` });

  it('stops at a crash, with the allocator preloaded into the runner alone', async () => {
    const session = typing('crash', 'run', 'bt', 'shell echo "gdb has [$LD_PRELOAD]"');
    const { code, stdout, stderr } = await runReuse(['--gdb', '--sanitize'], session);
    expect(stderr).toContain('classes, trace-replay/reuse.rep: crash: crashed with SIGSEGV');
    expect(stdout).toMatch(new RegExp(`#0 .*take .*\\s*at .*${lineOf('the crash')}`));
    expect(stdout).toContain('gdb has []');
    expect(stdout.match(/Starting program/g)).toHaveLength(1);
    expect(code).toBe(1);
  });

  it('stops at a finding, and waits there for longer than --timeout', async () => {
    const session = typing('overlap', 'run', 'shell sleep 1', 'print lists[8] != 0', 'continue');
    const { stdout } = await runReuse(['--gdb', '--timeout', '0.8'], session);
    expect(stdout).toMatch(/received signal SIGTRAP.*\$1 = 1.*exited normally/s);
  });

  it('takes breakpoints in a case that is no workload, and stops at its end', async () => {
    const session = typing('', 'tbreak my_free', 'run', 'continue', 'print used > 0', 'continue');
    const { code, stdout } = await heapbench(
      ['run', '-a', CLASSES, '-c', 'double-free-small', '--gdb'],
      session,
    );
    expect(stdout).toMatch(
      /Temporary breakpoint 1.*my_free.*received signal SIGTRAP.*\$1 = 1.*exited normally/s,
    );
    expect(code).toBe(0);
  });

  it.each([
    [
      ['-a', 'system', '-c', 'double-free-[sm]*'],
      'one case, not 2 cases (double-free-small, double-free-medium)',
    ],
    [['-a', 'system', '-a', 'b=system', '-c', 'double-free-small'], 'one allocator, not 2'],
    [['-a', CLASSES, '-c', 'double-free-across-threads-small'], 'nothing to debug'],
  ])('refuses %j', async (args, why) => {
    expect(await heapbench(['run', ...args, '--gdb'])).toMatchObject({
      code: 2,
      stderr: expect.stringContaining(why),
    });
  });

  it('says when there is no gdb', async () => {
    const PATH = scratch();
    for (const tool of ['cc', 'as', 'ld']) symlinkSync(pathOf(tool), join(PATH, tool));
    const args = ['run', '-a', 'system', '-c', 'double-free-small', '--gdb'];
    expect(await heapbench(args, { env: { PATH } })).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('needs gdb'),
    });
  });
});
