import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { heapbench } from '../support/cli.ts';
import { readJson, runForJson } from '../support/run.ts';
import { failuresIn, handout, project, resultOf, source } from './support.ts';

/** Two blocks of 1,000 bytes, each of which takes 1,024 and a header of 8. */
const TRACE = '0\n2\n4\n1\na 0 1000\na 1 1000\nf 0\nf 1\n';

test("a handout's folder is recognised, and held to its own contract", async () => {
  const cwd = handout();
  const args = ['run', '-a', './lab', '-s', 'correctness', '-s', 'security', '--json', 'out.json'];
  const { code, stdout } = await heapbench(args, { cwd });
  const report = readJson(join(cwd, 'out.json'));
  expect(failuresIn(report)).toEqual([]);
  expect(code).toBe(0);
  expect(stdout).toContain('lab: a CS:APP malloc lab, held to 8-byte alignment, a heap of 8 MiB');
  expect(stdout).toContain('mm_old.c');
  expect(stdout.match(/hardening/g)).toHaveLength(1);
  for (const id of ['free-null', 'full-heap', 'default-alignment'])
    expect(resultOf(report, id)).toMatchObject({
      status: 'warn',
      message: expect.stringMatching(/^C needs/),
    });
});

test.each([
  ['mm.c', 'csapp.c', { convention: 'csapp', alignment: 8, heapBytes: 20 << 20, checker: 'mm_check' }],
  ['mm.c', 'cmu.c', { convention: '15-213', alignment: 16, heapBytes: 100 << 20, checker: 'mm_checkheap' }],
  [
    'explicit.c',
    'cs107.c',
    { convention: 'cs107', alignment: 8, heapBytes: 2 ** 32, checker: 'validate_heap' },
  ],
])('%s alone, as in %s, needs no handout', async (name, fixtureName, contract) => {
  const cwd = project({ [name]: source(fixtureName) });
  const { code, report } = await runForJson(
    ['-a', `./lab/${name}`, '-c', 'random-frees-*', '-c', 'validate-heap'],
    { cwd },
  );
  expect(report.allocators[0].contract).toMatchObject(contract);
  expect(report.results.map(({ status }) => status)).toEqual(Array(4).fill('pass'));
  expect(code).toBe(0);
});

test('with :contract=c, what only warned fails', async () => {
  const { code, report } = await runForJson(
    ['-a', './lab:contract=c', '-c', 'free-null', '-c', 'default-alignment'],
    { cwd: handout() },
  );
  expect([code, failuresIn(report).length]).toEqual([1, 2]);
});

test.each([
  ['CHECKER_OBJECTS', /mm_check returned false.*:check=none/s],
  ['INIT_FAILS', /mm_init\(\) reported that it failed/],
])('its own functions are heeded: %s', async (macro, expected) => {
  const { code, stdout } = await heapbench(['run', '-a', './lab', '-c', 'validate-heap'], {
    cwd: handout(`#define ${macro}`),
  });
  expect(stdout).toMatch(expected);
  expect(code).toBe(1);
});

test('one bug is one failure, in 25 lines', async () => {
  const cwd = handout('#define FORGETS_HEADER');
  const { code, stdout } = await heapbench(
    ['run', '-a', './lab', '-s', 'correctness', '--json', 'out.json'],
    { cwd },
  );
  const failures = failuresIn(readJson(join(cwd, 'out.json')));
  expect(failures.length).toBeGreaterThan(8);
  expect(new Set(failures.map(({ cause }) => cause)).size).toBe(1);
  const lines = stdout.trimEnd().split('\n');
  expect(lines.length).toBeLessThanOrEqual(25);
  expect([code, lines.at(-1)]).toEqual([1, 'Exit code 1 is for lab.']);
});

test('fuzz shrinks its bug to a program that fails without heapbench, and accuses a sound one of nothing', async () => {
  const cwd = handout('#define FORGETS_HEADER');
  const found = await heapbench(['fuzz', '-a', './lab', '--seed', '1', '--first'], { cwd });
  expect(found.stdout).toMatch(/fails in [234] calls.*C program:/s);
  expect(found.stdout).not.toContain('Note:');
  expect(
    (await heapbench(['fuzz', '-a', './lab/mm_old.c', '--seed', '1', '--time', '1'], { cwd })).code,
  ).toBe(0);
});

test('a crash in 32-bit code has its line', async () => {
  const { stdout } = await heapbench(['run', '-a', './lab:contract=c', '-c', 'free-null'], {
    cwd: handout(),
  });
  expect(stdout).toMatch(/fit_free\s+\(first-fit\.h:\d+\)/);
});

test("utilisation is peak live bytes over the heap's extent, in every format", async () => {
  const cwd = handout();
  writeFileSync(join(cwd, 'two.rep'), TRACE);
  const formats = ['json', 'csv', 'markdown', 'junit', 'html'];
  const { stdout } = await heapbench(
    ['run', '-a', './lab', '--trace', 'two.rep', ...formats.flatMap((name) => [`--${name}`, `out.${name}`])],
    { cwd },
  );
  const { metrics } = readJson(join(cwd, 'out.json')).results[0];
  expect(metrics).toMatchObject({ utilization: 2000 / 2064, extentBytes: 2064 });
  expect(metrics.timeline.extentBytes.at(-1)).toBe(2064);
  expect(stdout).toMatch(/two\.rep +97% +[\d.]+ [kMG]/);
  const read = (name) => readFileSync(join(cwd, `out.${name}`), 'utf8');
  expect(read('csv')).toContain(String(2000 / 2064));
  for (const name of ['markdown', 'junit', 'html']) expect(read(name)).toContain('97%');
  expect(read('html')).toContain('data-chart="extent"');
});

test('the gate fails a loss of utilisation that RSS would not show', async () => {
  const cwd = handout('#define WASTEFUL');
  writeFileSync(join(cwd, 'two.rep'), TRACE);
  await heapbench(
    ['gate', './lab/mm_old.c', './lab/mm.c', '--trace', 'two.rep', '--threshold', '95', '--json', 'out.json'],
    { cwd },
  );
  const { changes } = readJson(join(cwd, 'out.json')).gate;
  expect(changes.find(({ metric }) => metric === 'utilization')).toMatchObject({
    verdict: 'regression',
    base: 2000 / 2064,
    head: 2000 / 4112,
  });
  expect(changes.find(({ metric }) => metric === 'rssBytes.peak').verdict).toBe('unchanged');
});
