import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { systemPlugin } from '../../src/plugins/libraries/installed.ts';
import { resolvePlugin } from '../../src/plugins/resolve.ts';
import { TUNABLES } from '../../src/plugins/settings/catalogue.ts';
import { fitPresets, proveSettings } from '../../src/plugins/settings/proof.ts';
import { mergeVariables, settingsIn, variablesOf } from '../../src/plugins/settings/variables.ts';
import { build } from '../record/support.ts';
import { fixture, heapbench, scratch } from '../support/cli.ts';
import { runForJson } from '../support/run.ts';

const prove = async (name, variables) =>
  proveSettings(variables, { library: (await resolvePlugin(name)).load.library });

test.each([
  ['glibc', 'MALLOC_ARENA_MAX', '2', 'proven'],
  ['glibc', 'MALLOC_TRIM_THRESHOLD', '4096', 'ignored', /MALLOC_TRIM_THRESHOLD_|trim_threshold/],
  ['glibc', 'GLIBC_TUNABLES', 'glibc.malloc.top_pad=1M', 'ignored', /uses 1 instead/],
  ['glibc', 'GLIBC_TUNABLES', 'glibc.malloc.arena_mx=1', 'ignored', /arena_max/],
  ['glibc', 'GLIBC_TUNABLES', 'glibc.malloc.tcache_max=512', 'proven'],
  ['glibc', 'GLIBC_TUNABLES', 'glibc.malloc.tcache_max=16777216', 'ignored', /just the same/],
  ['glibc', 'GLIBC_TUNABLES', 'glibc.malloc.tcache_count=1000000', 'ignored', /just the same/],
  ['glibc', 'GLIBC_TUNABLES', 'glibc.malloc.mxfast=4096', 'ignored', /just the same/],
  ['glibc', 'GLIBC_TUNABLES', 'glibc.malloc.trim_threshold=-1', 'proven'],
  ['glibc', 'GLIBC_TUNABLES', 'glibc.rtld.nns=8', 'unproven'],
  ['glibc', 'MALLOC_CHECK_', '3', 'ignored', /just the same/],
  ['glibc', 'MALLOC_PERTURB_', '165', 'proven'],
  // The default, which can't be told from a value that was passed over.
  ['glibc', 'MALLOC_PERTURB_', '0', 'unproven'],
  ['jemalloc', 'MALLOC_CONF', 'tcache_max:1073741824', 'ignored', /uses 8388608 instead/],
  ['jemalloc', 'MALLOC_CONF', 'lg_tcache_max:12', 'proven'],
  ['jemalloc', 'MALLOC_CONF', 'narenas:default', 'unproven'],
  ['jemalloc', 'MALLOC_CONF', 'narena:1', 'ignored', /Invalid conf/],
  ['jemalloc', 'MALOC_CONF', 'narenas:1', 'ignored', /"MALLOC_CONF"/],
  ['jemalloc', 'MALLOC_ARENA_MAX', '1', 'ignored', /for glibc/],
  ['jemalloc', 'THREADS', '4', 'unproven'],
  ['mimalloc', 'MIMALLOC_PAGE_RESET', 'true', 'proven'],
  ['mimalloc', 'MIMALLOC_PAGE_REST', '1', 'ignored', /page_reset/],
  ['tcmalloc', 'TCMALLOC_MAX_TOTAL_THREAD_CACHE_BYTES', '128M', 'ignored', /instead/],
  ['tcmalloc', 'TCMALLOC_SKIP_SBRK', '1', 'unproven'],
  ['scudo', 'SCUDO_OPTIONS', 'release_to_os_interval_ms=0', 'unproven'],
])('under %s, %s=%s is %s', async (name, variable, value, state, why?) => {
  const [proof] = await prove(name, { [variable]: value });
  expect(proof.state).toBe(state);
  if (why) expect(proof.why).toMatch(why);
});

const glibcMinor = Number(process.report.getReport().header.glibcVersionRuntime.split('.')[1]);

test('a cache for large blocks is proven only from glibc 2.42, which has one', async () => {
  const [{ state }] = await prove('glibc', { GLIBC_TUNABLES: 'glibc.malloc.tcache_max=65536' });
  expect(state).toBe(glibcMinor >= 42 ? 'proven' : 'ignored');
});

test("presets are cut to what Debian 12's versions take, and then proven, but for Scudo's", async () => {
  const [dropped, doubtful] = [[], []];
  for (const tunable of TUNABLES) {
    const { library } = (await resolvePlugin(tunable.name)).load;
    const { presets } = await fitPresets(tunable, library);
    for (const { name, restsOn } of tunable.presets) {
      const fitted = presets.find((preset) => preset.name === name);
      // Whether these have an effect depends on the kernel's mode.
      const isOptional = tunable.name !== 'mimalloc' && restsOn === 'huge-pages';
      if (!fitted && !isOptional) dropped.push(`${tunable.name}+${name}`);
      const proofs = await proveSettings(fitted?.environment ?? {}, { library });
      if (proofs.some(({ state }) => state !== 'proven')) doubtful.push(`${tunable.name}+${name}`);
    }
  }
  expect(dropped).toEqual(['glibc+cache-large', 'mimalloc+no-huge-pages']);
  expect(doubtful).toEqual(['scudo+give-back']);
});

test("tune tries mimalloc's presets in the spelling of its version", async () => {
  const args = ['--goal', 'memory', '--time', '8', '-a', 'mimalloc', '--json', '-'];
  const { stdout } = await heapbench(['tune', ...args, '--', build('batch', 'batch.c')]);
  const tried = JSON.parse(stdout).recommendation.candidates.find(
    ({ name }) => name === 'mimalloc+give-back',
  );
  expect(Object.keys(tried.environment)).toContain('MIMALLOC_DECOMMIT_DELAY');
  expect(Object.keys(tried.environment)).not.toContain('MIMALLOC_PURGE_DELAY');
});

test("system has C23's sized frees where its libc does", () => {
  const source = join(scratch(), 'libc.c');
  writeFileSync(source, 'void free_sized(void) {}\nvoid free_aligned_sized(void) {}\n');
  expect(systemPlugin(build('libc.so', source, '-shared', '-fPIC')).load).toMatchObject({
    symbols: { free_sized: 'free_sized' },
    extras: { free_aligned_sized: 'free_aligned_sized' },
  });
  expect('free_sized' in systemPlugin().load.symbols).toBe(glibcMinor >= 43);
});

test('settings go back into the variables that they came from', () => {
  const word = fc.stringMatching(/^\w{1,8}$/);
  const list = fc.array(fc.tuple(word, word), { minLength: 1 });
  fc.assert(
    fc.property(list, word, (pairs, value) => {
      const variables = { MALLOC_CONF: pairs.map((pair) => pair.join(':')).join(','), X: value };
      expect(variablesOf(settingsIn(variables))).toEqual(variables);
    }),
  );
});

test('lists are added to, and other variables replaced', () => {
  expect(mergeVariables({ MALLOC_CONF: 'a:1', X: '1' }, { MALLOC_CONF: 'b:2', X: '2' })).toEqual({
    MALLOC_CONF: 'a:1,b:2',
    X: '2',
  });
});

test('--env belongs to the -a before it, and to the command that repeats a failure', async () => {
  const bad = fixture('allocators/misbehaving.c');
  const { report } = await runForJson([
    '-a',
    bad,
    '--env',
    'MISBEHAVE=crash',
    '-a',
    `calm=${bad}`,
    '-c',
    'churn-4kib',
    '--budget',
    '20',
  ]);
  expect(report.results.map(({ status }) => status)).toEqual(['crash', 'pass']);
  expect(report.results[0].repeat).toContain('--env MISBEHAVE=crash');
  expect((await heapbench(['fuzz', '-a', bad, '--env', 'MISBEHAVE=crash-on-load'])).code).toBe(1);
});

test.each([
  [['--env', 'A=1', '-a', 'system'], /after the -a/],
  [['-a', 'system', '--env', 'A'], /NAME=VALUE/],
  [['-a', 'system', '--env', 'LD_PRELOAD=x.so'], /with -a/],
])('%j is refused', async (flags, message) => {
  expect(await heapbench(['run', ...flags])).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(message),
  });
});
