import { execFileSync } from 'node:child_process';
import { chmodSync, copyFileSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { locate, PRODUCTION } from '../../src/plugins/libraries/installed.ts';
import { MiB } from '../../src/support/units.ts';
import { built, inTests } from '../preload/support.ts';
import { plain } from '../report/support.ts';
import { scratch } from '../support/cli.ts';
import { execOnce } from './support.ts';

const arenas = await built('exec/programs/arenas.c');
const jemalloc = locate(PRODUCTION.find(({ name }) => name === 'jemalloc'));
const peakOf = ({ program }) => program.peakRssBytes.median / MiB;

test("memory is also given for all of a program's processes together", async () => {
  const { system, tcmalloc, report } = await execOnce(
    ['system', 'tcmalloc'],
    [await built('exec/programs/jobs.c')],
  );
  expect(peakOf(tcmalloc)).toBeLessThan(0.7 * peakOf(system));
  expect(tcmalloc.program.peakTotalBytes.median).toBeGreaterThan(1.5 * system.program.peakTotalBytes.median);
  expect(plain(report)).toContain('total memory');
  const { program } = (await execOnce(['system'], ['sh', '-c', '"$0" 0.1; true', arenas])).system;
  expect(program.peakTotalBytes.median / program.peakRssBytes.median).toBeCloseTo(1, 1);
});

test('a few allocations are no trifle if they are large', async () => {
  const notesOn = async (bytes) =>
    (await execOnce(['jemalloc'], ['dd', 'if=/dev/zero', 'of=/dev/null', `bs=${bytes}`, 'count=1'])).jemalloc
      .notes;
  expect((await notesOn('1K')).join()).toContain("allocator's start-up");
  expect(await notesOn('64M')).toBeUndefined();
});

describe.runIf(process.getuid() === 0)('as another user', () => {
  function copyOf(file, mode) {
    const folder = mkdtempSync(join(tmpdir(), 'heapbench-test-'));
    onTestFinished(() => rmSync(folder, { recursive: true }));
    chmodSync(folder, mode);
    copyFileSync(file, join(folder, 'copy.so'));
    return join(folder, 'copy.so');
  }

  test.each([
    ['su', 'nobody', '-s', '/bin/sh', '-c'],
    ['/usr/sbin/runuser', '-u', 'nobody', '--'],
  ])('through %s, a design is really in the program', async (...launcher) => {
    const { system, zialloc } = await execOnce(['system', 'zialloc'], [...launcher, copyOf(arenas, 0o755)]);
    expect([zialloc.status, zialloc.notes.length]).toEqual(['pass', 1]);
    expect(peakOf(zialloc)).toBeLessThan(peakOf(system) / 2);
  });

  test('a library that the user cannot read is a skip that says so', async () => {
    const command = ['su', 'nobody', '-s', '/bin/sh', '-c', copyOf(arenas, 0o755)];
    const { hidden } = await execOnce([`hidden=${copyOf(jemalloc, 0o700)}`], command);
    expect(hidden).toMatchObject({ status: 'skip', message: expect.stringMatching(/user who cannot read/) });
  });
});

describe('a wrapper', () => {
  const wrapped = (setting) => ['sh', '-c', `export ${setting}; exec "$0"`, arenas];

  test.each([`"${jemalloc} $LD_PRELOAD"`, jemalloc])(
    'that sets LD_PRELOAD=%s lends no name to its figures',
    async (value) => {
      const { system, mimalloc } = await execOnce(['system', 'mimalloc'], wrapped(`LD_PRELOAD=${value}`));
      expect(system.notes).toEqual([expect.stringContaining('brings libjemalloc')]);
      expect(mimalloc).toMatchObject({ status: 'skip', message: expect.stringContaining('libjemalloc') });
    },
  );

  test('that preloads only if nothing else does is seen as it really runs', async () => {
    const { system, mimalloc } = await execOnce(
      ['system', 'mimalloc'],
      wrapped(`LD_PRELOAD=\${LD_PRELOAD:-${jemalloc}}`),
    );
    expect(system.notes.join()).toContain('brings libjemalloc');
    expect([mimalloc.status, mimalloc.notes]).toEqual(['pass', undefined]);
  });

  test('that overrides a setting gets no figures under its name', async () => {
    const one = { spec: 'one=system', environment: { MALLOC_ARENA_MAX: '1' } };
    const results = await execOnce([one], wrapped('MALLOC_ARENA_MAX=8'));
    expect(results.one).toMatchObject({
      status: 'skip',
      message: expect.stringContaining('another MALLOC_ARENA_MAX'),
    });
  });

  test('that allocates a good deal itself does not stand in for a static worker', async () => {
    const [helper, worker] = [
      await built('exec/programs/subject.c'),
      await built('exec/programs/arenas.c', ['-static']),
    ];
    const { mimalloc } = await execOnce(['mimalloc'], ['sh', '-c', '"$0"; "$1" 0.3', helper, worker]);
    expect(mimalloc).toMatchObject({ status: 'skip', message: expect.stringContaining('statically linked') });
  });
});

test('a musl program runs, by itself or behind a shell, and is named as what it is', async () => {
  const program = join(scratch(), 'on-musl');
  execFileSync('musl-gcc', [inTests('exec/programs/arenas.c'), '-o', program]);
  for (const command of [[program], ['sh', '-c', '"$0" && "$1"', program, arenas]]) {
    const { system, jemalloc } = await execOnce(['system', 'jemalloc'], command);
    expect(system.status).toBe('pass');
    expect(jemalloc).toMatchObject({
      status: 'skip',
      message: expect.stringContaining('uses the musl C library'),
    });
  }
});
