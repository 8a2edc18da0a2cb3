import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { inspect } from '../../src/driver/allocator.ts';
import { statusOf } from '../../src/driver/search/findings.ts';
import { playScript, repeatScript } from '../../src/driver/search/play.ts';
import { mend, recordScript } from '../../src/driver/search/script.ts';
import { search } from '../../src/driver/search/search.ts';
import { Session } from '../../src/driver/session.ts';
import { filesIn } from '../../src/native/build.ts';
import { resolvePlugin } from '../../src/plugins/resolve.ts';
import { racePlugin } from '../fixtures/fuzz/races.ts';
import { fixture, heapbench, scratch } from '../support/cli.ts';
import { runForJson } from '../support/run.ts';
import { expectProgramShows } from './support.ts';

const RARE = fixture('fuzz/rare.c');
const fuzz = (spec, cwd, env, ...flags) =>
  heapbench(['fuzz', '-a', spec, '--seed', '1', '--time', '100', '--first', '--out', '.', ...flags], {
    cwd,
    env,
  });

// Timing steers the search, so now and then it meets a bug by another way than the one that a test expects.
const LUCK = { retry: 2 };

describe('a race', LUCK, () => {
  it('is named by where the thread was held, and shows again in a program, a trace and another build', async () => {
    const cwd = scratch();
    cpSync(fixture('fuzz/races.c'), join(cwd, 'races.c'));
    const [spec, env] = ['races.c:thread-safe', { RACE: 'publish' }];
    const { code, stdout } = await fuzz(spec, cwd, env, '--out', 'out');
    expect(stdout).toMatch(/thread \d starts.*and is held in give_small \(races\.c:\d+\).*thread \d ends/s);
    expect(code).toBe(1);
    if (process.arch === 'x64')
      await expectProgramShows(join(cwd, 'out'), env, /with a thread held at instruction/);

    const replay = (env) =>
      runForJson(['-a', spec, '--trace', filesIn(join(cwd, 'out'), '.hbt')[0]], { cwd, env });
    expect((await replay(env)).code).toBe(1);
    const source = readFileSync(join(cwd, 'races.c'), 'utf8');
    writeFileSync(
      join(cwd, 'races.c'),
      source.replace('if (!address) return;', 'if (!address || getenv("MOVED")) return;'),
    );
    expect((await replay(env)).code).toBe(1);
    expect((await replay({})).report.results[0]).toMatchObject({
      status: 'pass',
      notes: [expect.stringMatching(/held at each of/)],
    });
  });

  it.each(['start-up', 'exit-order'])('in %s is found', async (race) => {
    const allocator = await inspect(await racePlugin(race), new Session());
    const isFailing = (found) => statusOf(found) !== 'warn';
    const { found } = await search(allocator, new Session(), { timeMs: 100_000, isEnough: isFailing });
    expect(found.some(isFailing)).toBe(true);
  });

  it('is not found where there is none, though threads were held', async () => {
    const { found, reach } = await search(await inspect(await racePlugin(), new Session()), new Session(), {
      trials: 100,
      mostMs: 60_000,
    });
    expect(found.filter((one) => statusOf(one) !== 'warn')).toEqual([]);
    expect(reach.heldSites).toBeGreaterThan(20);
  });
});

describe('a rare path', LUCK, () => {
  it.each([
    ['one-size', /p0 = malloc\(77777\)/, /Segmentation/],
    ['unmaps-more', /unmapped .* was not the allocator's/, /it unmapped \d+ bytes/],
    ['wraps-at-4gib', /free\(malloc\(\(1 << \d+\) [-+] \d+\)\)/, /FAILED|Segmentation/],
    ['purges-late', /pass\)/, /FAILED/],
    ['trusts-madvise', /with its system call number 1 refused/, /not zeroed/],
    ['sized-free', /free_sized\(p0\)/, /Abort/],
  ])('%s is found, and shows in plain C', async (RARE_BUG, listing, symptom) => {
    const cwd = scratch();
    const { code, stdout } = await fuzz(RARE, cwd, { RARE_BUG });
    expect(stdout).toMatch(listing);
    expect(code).toBe(1);
    await expectProgramShows(cwd, { RARE_BUG }, symptom);
    const replay = ['run', '-a', RARE, '--trace', ...filesIn(cwd, '.hbt'), '--no-save'];
    expect((await heapbench(replay, { env: { RARE_BUG } })).code).toBe(1);
  });

  it('goes on past the first bug, and lists each cause once, the gravest first', async () => {
    const args = ['fuzz', '-a', RARE, '--seed', '1', '--time', '5'];
    const { stdout } = await heapbench(args, { cwd: scratch(), env: { RARE_BUG: 'sized-free unmaps-more' } });
    expect(stdout.match(/^ {2}(fail|crash):/gm)).toEqual(['  fail:', '  crash:']);
  });
});

describe('our own designs', () => {
  it.each(['glibc-like-bins', 'dualalloc'])('%s stays valid when munmap is refused', async (name) => {
    const { plugin } = await inspect(await resolvePlugin(name), new Session());
    const [taken, freed] = recordScript((main) => main.free(main.malloc(200_000)));
    const { found, log } = await playScript(plugin, [taken, { ...freed, refused: 1 }], new Session());
    expect(log.events.filter(({ kind }) => kind === 'system-call').length).toBeGreaterThan(1);
    expect(found).toBeUndefined();
  });

  it("share-rd's cache of 512 blocks is no leak", async () => {
    const { plugin } = await inspect(await resolvePlugin('share-rd'), new Session());
    const script = recordScript((main) => main.free(main.spawn().calloc(65_536)));
    expect(await repeatScript(plugin, script, new Session())).toEqual({ isUnsettled: false });
  });
});

it('a vast request that passes the memory cap is laid to that request, on any thread', async () => {
  const plugin = { ...(await resolvePlugin(RARE)), environment: { RARE_BUG: 'touches-all' } };
  const attempt = { kind: 'attempt', thread: 1, power: 31, offset: 0 };
  const { found } = await playScript(plugin, mend([attempt]), new Session({ maxMemoryBytes: 2 ** 26 }));
  expect(found.failure).toMatchObject({ rule: 'memory', step: attempt });
});

describe('what was reached', () => {
  it('names the functions that never ran', async () => {
    const { code, stdout } = await heapbench(['fuzz', '-a', RARE, '--time', '1'], { cwd: scratch() });
    expect(stdout).toMatch(/The search reached \d+% of the code.*\nIt never ran .*on_a_leap_day/);
    expect(code).toBe(0);
  });

  it('is not known without objdump', async () => {
    const cwd = scratch();
    writeFileSync(join(cwd, 'objdump'), '#!/bin/sh\nexit 1\n', { mode: 0o755 });
    const env = { PATH: `${cwd}:${process.env.PATH}` };
    const { code, stdout } = await heapbench(['fuzz', '-a', `${RARE}:define=UNSEEN`, '--time', '0.3'], {
      cwd,
      env,
    });
    expect([code, stdout]).toEqual([0, expect.stringContaining('could not see into its code, as objdump')]);
  });
});
