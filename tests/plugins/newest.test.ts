/** The newest mimalloc and gperftools, from the conda environment that .ci/run makes and names. */
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { readElf } from '../../src/native/elf.ts';
import { packageOf } from '../../src/plugins/libraries/packages.ts';
import { tunableIn } from '../../src/plugins/settings/catalogue.ts';
import { rejectedSettingsIn } from '../../src/plugins/settings/complaints.ts';
import { fitPresets, proveSettings } from '../../src/plugins/settings/proof.ts';
import { build } from '../record/support.ts';
import { heapbench } from '../support/cli.ts';

const prefix = process.env.HEAPBENCH_NEWEST ?? '';
const mimalloc = join(prefix, 'lib/libmimalloc.so.3');
const tcmalloc = join(prefix, 'lib/libtcmalloc_minimal.so.4');

async function reportOf(command, ...args) {
  const env = { LD_LIBRARY_PATH: join(prefix, 'lib') };
  const { stdout, stderr } = await heapbench([command, '--json', '-', ...args], { env });
  expect(stdout, stderr).toMatch(/^\{/);
  return JSON.parse(stdout);
}

describe.runIf(prefix)('with the newest allocators', () => {
  test.each([
    [{ MIMALLOC_ALLOW_THP: '0' }, 'proven'],
    [{ MIMALLOC_LARGE_OS_PAGES: '1' }, 'proven'],
    [{ MIMALLOC_LARGE_OS_PAGES: '0' }, 'proven'],
    [{ MIMALLOC_RESET_DELAY: '5' }, 'proven'],
    [{ MIMALLOC_RESET_DELAY: '5', MIMALLOC_PURGE_DELAY: '7' }, 'ignored'],
    [{ MIMALLOC_ARENA_RESERVE: '128MiB' }, 'proven'],
    [{ MIMALLOC_ARENA_RESERVE: '134217728' }, 'proven'],
    [{ MIMALLOC_PURGE_DELAY: '10s' }, 'ignored'],
    [{ MIMALLOC_PAGE_RESET: '1' }, 'ignored'],
    [{ MIMALLOC_DECOMMIT_EXTEND_DELAY: '9' }, 'ignored'],
    [{ MIMALLOC_GUARDED_SAMPLE_RATE: '9' }, 'unproven'],
  ])('the first of %j is %s', async (variables, state) => {
    expect((await proveSettings(variables, { library: mimalloc }))[0].state).toBe(state);
  });

  test("mimalloc's warning of an older name is no refusal", () => {
    const script = 'MIMALLOC_VERBOSE=1 MIMALLOC_RESET_DELAY=5 LD_PRELOAD="$0" /bin/true 2>&1';
    const printed = execFileSync('sh', ['-c', script, mimalloc], { encoding: 'utf8' });
    expect([printed, rejectedSettingsIn(printed)]).toEqual([expect.stringContaining('is deprecated'), []]);
  });

  test.each([
    ['mimalloc', mimalloc, ['no-huge-pages', 'give-back', 'huge-pages', 'keep']],
    ['tcmalloc', tcmalloc, ['give-back', 'keep', 'release', 'big-cache']],
  ])("each of %s's presets is one proven setting", async (_, library, names) => {
    const { presets } = await fitPresets(tunableIn(library), library);
    expect(presets.map(({ name }) => name)).toEqual(names);
    for (const { environment } of presets)
      expect(await proveSettings(environment, { library })).toMatchObject([{ state: 'proven' }]);
  });

  test('both are found by name, and play a workload', async () => {
    const report = await reportOf(
      'run',
      '-a',
      'mimalloc',
      '-a',
      'tcmalloc',
      '-c',
      'basics',
      '-c',
      'churn-4kib',
    );
    expect(report.allocators.every(({ path }) => path.startsWith(prefix))).toBe(true);
    expect(new Set(report.results.map(({ status }) => status))).toEqual(new Set(['pass']));
  });

  test('both run a program by name, though this mimalloc exports no malloc', async () => {
    expect(readElf(mimalloc).functions.has('malloc')).toBe(false);
    const allocators = ['-a', 'system', '-a', 'mimalloc', '-a', 'tcmalloc'];
    const { results } = await reportOf(
      'exec',
      ...allocators,
      '--rounds',
      '1',
      '--',
      build('batch', 'batch.c'),
    );
    expect(results.map(({ status }) => status)).toEqual(['pass', 'pass', 'pass']);
  });

  test('the package is known', () => {
    expect(packageOf(tcmalloc)).toMatchObject({
      manager: 'conda',
      name: 'gperftools',
      channel: 'conda-forge',
    });
  });
});
