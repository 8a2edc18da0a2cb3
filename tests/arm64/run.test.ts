/** Emulation shows that the code works. Its times and RSS are qemu's, so only their presence is checked. */
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { designs } from '../../allocators/index.ts';
import { packageRoot } from '../../src/support/paths.ts';
import { asserting } from '../designs/asserting.ts';
import { RACES_SPEC } from '../fixtures/fuzz/races.ts';
import { callsOf, countOf, EVERY_CALL, record } from '../record/support.ts';
import { fixture, heapbench, scratch } from '../support/cli.ts';
import { runForJson } from '../support/run.ts';
import { arm64Program, COMPILERS, onArm64, requireTools } from './emulation.ts';

requireTools(COMPILERS.c, 'qemu-aarch64');

const PATIENT = ['--no-save', '--budget', '60', '--timeout', '60'];

async function runOnArm64(specs, cases, env = onArm64()) {
  const choices = [...specs.flatMap((spec) => ['-a', spec]), ...cases.flatMap((id) => ['-c', id])];
  return (await runForJson([...choices, ...PATIENT], { env })).report;
}

const notPassing = (results) => results.filter(({ status }) => status !== 'pass');

describe('the runner', () => {
  test('takes a workload through all four passes, by the counter', async () => {
    const { results, environment } = await runOnArm64(['system'], ['churn-4kib']);
    expect(environment.timer.name).toBe('cntvct_el0');
    expect(results).toMatchObject([
      { status: 'pass', metrics: { ops: 100_000, liveBytes: { peak: 4096, final: 0 } } },
    ]);
    const { opsPerSec, latencyNs, latencyByCallNs, rssBytes } = results[0].metrics;
    for (const figure of [opsPerSec, latencyNs.p50, rssBytes.baseline]) expect(figure).toBeGreaterThan(0);
    expect(Object.keys(latencyByCallNs)).toEqual(['malloc', 'free']);
  });

  test('gives misuse the verdicts that it has on x86-64', async () => {
    const { results } = await runOnArm64(['system'], ['double-free-small', 'house-of-lore-mangled-small']);
    expect(results.map(({ verdict }) => verdict)).toEqual(['aborted', 'corrupted']);
  });

  test('names the call, the address and the line of a crash', async () => {
    const env = { ...onArm64(), MISBEHAVE: 'crash' };
    const { results } = await runOnArm64([fixture('allocators/misbehaving.c')], ['churn-4kib'], env);
    expect(results[0].message).toMatch(
      /^crashed with SIGSEGV on address 0x10 in malloc\(4096\).*misbehaving\.c:\d+/,
    );
  });
});

test('the search measures coverage, and finds a race by holding a thread', async () => {
  const args = ['fuzz', '-a', RACES_SPEC, '--first', '--seed', '1', '--time', '90', '--timeout', '60'];
  const { stdout } = await heapbench(args, { cwd: scratch(), env: { ...onArm64(), RACE: 'start-up' } });
  expect(stdout).toMatch(/and is held in .*races\.c.*The search reached [1-9]\d%/s);
});

describe('the designs', () => {
  const CASES = ['basics', 'realloc-between-tiers', 'cross-thread-free', 'fork-copies-heap', 'init-teardown'];

  test.each([
    [4096, ['basics']],
    [16384, ['basics']],
    [65536, CASES],
  ])('are correct with pages of %i bytes', async (pageBytes, cases) => {
    const { results } = await runOnArm64(
      designs.map(({ name }) => asserting(name)),
      cases,
      onArm64({ pageBytes }),
    );
    expect(results).toHaveLength(designs.length * cases.length);
    // RSS is the emulator's, which grows with every mapping that it has seen.
    const judged = notPassing(results).filter(({ failure }) => failure?.rule !== 'growth');
    expect(judged.filter(({ message }) => message !== 'it is not thread-safe')).toEqual([]);
  });
});

describe('the recorder', () => {
  const source = (name) => join(packageRoot, 'tests/record/programs', name);

  test('sees each kind of call, and threads', async () => {
    const scenes = arm64Program('scenes', source('scenes.c'));
    const env = onArm64({ pageBytes: 65536 });
    const calls = callsOf(await (await record([scenes, 'every-call'], { env })).trace());
    expect(calls).toEqual(EVERY_CALL);
    const threaded = await (await record([scenes, 'threads'], { env })).trace();
    expect([countOf(threaded, 'free 777'), threaded.threads, threaded.repairs.unknownFrees]).toEqual([
      4, 5, 0,
    ]);
  });

  test("says that it misses an executable's calls to its own malloc", async () => {
    const program = arm64Program('own', source('scenes.c'), source('own_malloc.c'));
    const { code, stderr } = await record([program, 'usable-size'], { env: onArm64() });
    expect([code, stderr]).toEqual([0, expect.stringContaining('cannot be intercepted')]);
  });
});
