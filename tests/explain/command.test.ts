import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { parse } from 'csv-parse/sync';
import { expect, test, vi } from 'vitest';
import { browserPath, launchBrowser } from '../../scripts/browser.js';
import { descendantsOf } from '../../src/runner/process/proc.ts';
import { packageRoot } from '../../src/support/paths.ts';
import { isRunning } from '../../src/support/processes.ts';
import { MiB } from '../../src/support/units.ts';
import { has } from '../readings/support.ts';
import { heapbench, scratch, startCli } from '../support/cli.ts';
import { readJson } from '../support/run.ts';
import { buildKnown } from './scenes.ts';

const source = (name) => join(packageRoot, 'tests/explain/programs', name);

function built(compiler, name, ...flags) {
  const path = join(scratch(), 'program');
  execFileSync(compiler, [...flags, source(name), '-o', path], { stdio: 'pipe' });
  return path;
}

async function explained(command, flags = []) {
  const cwd = scratch();
  const args = ['explain', '--once', '--no-save', '--json', 'out.json', ...flags, '--', ...command];
  const ended = await heapbench(args, { cwd });
  const [result] = readJson(join(cwd, 'out.json')).results;
  return { ...ended, said: ended.stdout.replace(/\s+/g, ' '), result, memory: result.memory, cwd };
}

test('every format has the diagnosis and the site, and so has a saved report', async () => {
  const files = ['--markdown', 'a.md', '--csv', 'a.csv', '--junit', 'a.xml', '--html', 'a.html'];
  const { code, said, cwd, stdout, memory } = await explained([await buildKnown('known.c'), 'names'], files);
  const line =
    readFileSync(source('known.c'), 'utf8')
      .split('\n')
      .findIndex((text) => text.includes('from_pool')) + 1;
  expect(code).toBe(0);
  expect(memory.sites[0].frames[0]).toMatchObject({ function: 'intern_name', file: 'known.c', line });
  expect(said).toContain(`intern_name (known.c:${line}) pins`);
  expect(said).toContain('That is not proven');
  for (const name of ['a.md', 'a.xml', 'a.html'])
    expect(readFileSync(join(cwd, name), 'utf8')).toMatch(/It is fragmentation.*intern\\?_name/s);
  expect(parse(readFileSync(join(cwd, 'a.csv')), { columns: true })).toMatchObject([
    {
      diagnosis: 'pinned',
      'last.pinnedBytes': String(memory.last.pinnedBytes),
      site: `intern_name (known.c:${line})`,
    },
  ]);
  expect((await heapbench(['report', 'out.json'], { cwd })).stdout).toBe(stdout);
});

test.runIf(browserPath || process.env.CI)(
  'the page draws the parts over time and the map, for each allocator',
  async () => {
    const flags = ['-a', 'system', '-a', 'jemalloc', '--html', 'a.html'];
    const { cwd } = await explained([await buildKnown('known.cc'), 'sessions'], flags);
    const browser = await launchBrowser();
    try {
      const page = await browser.newPage({ offline: true });
      const errors = [];
      page.on('pageerror', (error) => errors.push(error.message));
      await page.goto(pathToFileURL(join(cwd, 'a.html')).href);
      const pinnedShares = await page.$$eval('canvas', (canvases) =>
        canvases.map((canvas) => {
          const { data } = canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height);
          return (
            data.filter((red, at) => at % 4 === 0 && red > 200 && data[at + 2] < 120).length /
            (data.length / 4)
          );
        }),
      );
      expect(errors).toEqual([]);
      expect(pinnedShares.map((share) => share > 0.002)).toEqual([true, true, true, true]);
    } finally {
      await browser.close();
    }
  },
);

test.each([
  ['cc', 'known.c', 'rows', ['-O0', '-g', '-no-pie'], 'load_row'],
  ['cc', 'known.c', 'rows', ['-O2', '-fno-builtin'], 'load_row'],
  ['c++', 'known.cc', 'catalogue', ['-O0', '-g'], 'add_page'],
  ['clang++', 'known.cc', 'counters', ['-O2', '-fno-builtin', '-gdwarf-4'], 'shop::new_counter()'],
])('wrappers are seen through, from %s on %s %s with %j', async (compiler, name, scene, flags, guilty) => {
  const { memory } = await explained([built(compiler, name, '-pthread', ...flags), scene]);
  expect(memory.sites[0].frames[0].function).toContain(guilty);
});

test.runIf(has('rustc')).each([[['-g']], [['-g', '-O']]])(
  "Rust's names are readable, with %j",
  async (flags) => {
    const { memory } = await explained([built('rustc', 'index.rs', ...flags)]);
    expect(memory.sites[0].frames[0]).toMatchObject({ function: 'index::add_word', file: 'index.rs' });
  },
);

test('a stripped program gets offsets, no borrowed name, and advice', async () => {
  const path = built('cc', 'known.c', '-O2', '-fno-builtin', '-pthread', '-rdynamic', '-s');
  const { memory, said } = await explained([path, 'rows']);
  expect(memory.sites[0].frames[0]).toEqual({ library: path, offset: expect.any(Number) });
  expect(said).toMatch(/program\+0x[0-9a-f]+.*build program with -g/);
});

test.each([
  ['crash', 1, 'crash', 'crash'],
  ['killed', 1, 'crash', 'earlier'],
  ['replaced', 0, 'pass', 'exec'],
])('%s still gives what was seen', async (scene, code, status, lastAt) => {
  const found = await explained([await buildKnown('known.c'), scene]);
  expect(found).toMatchObject({ code, result: { status }, memory: { lastAt, diagnosis: 'live' } });
  expect(found.memory.last.liveBytes).toBeGreaterThan(55 * MiB);
  expect(found.memory.sites[0].frames[0].function).toBe('load_row');
});

test("a wrapper script's end is not the program's", async () => {
  const { memory } = await explained(['sh', '-c', `"${await buildKnown('known.c')}" burst; ls /`]);
  expect(memory).toMatchObject({ diagnosis: 'retained', lastAt: 'exit', processes: 2 });
});

test('Ctrl-C gives the memory as it is then, and leaves nothing running', async () => {
  const cwd = scratch();
  const { child, done } = startCli(
    ['explain', '--no-save', '--json', '-', '--', await buildKnown('known.c'), 'waiting'],
    { cwd },
  );
  await vi.waitUntil(() => existsSync(join(cwd, 'ready')), { timeout: 60_000 });
  const family = descendantsOf(child.pid);
  child.kill('SIGINT');
  const { code, stdout } = await done;
  expect(code).toBe(130);
  expect(JSON.parse(stdout)).toMatchObject({
    complete: false,
    results: [{ memory: { lastAt: 'interrupt', sites: { 0: { frames: { 0: { function: 'load_row' } } } } } }],
  });
  expect(family.filter(isRunning)).toEqual([]);
});

test('a static program gets the reason, also behind a script', async () => {
  const path = built('cc', 'known.c', '-O2', '-fno-builtin', '-static');
  expect((await explained([path, 'rows'])).said).toContain('is statically linked');
  const { result } = await explained(['sh', '-c', `"${path}" killed; true`]);
  expect(result.message).toMatch(/program could not be watched.*static/);
});

test.runIf(has('musl-gcc'))('a musl program that inherits the watcher runs as usual', async () => {
  const folder = scratch();
  writeFileSync(join(folder, 'a.c'), '#include <stdlib.h>\nint main(void) { return !malloc(9); }');
  execFileSync('musl-gcc', ['a.c'], { cwd: folder });
  const { code, result } = await explained([
    'sh',
    '-c',
    `"${folder}/a.out" && "${await buildKnown('known.c')}" rows`,
  ]);
  expect([code, result.status]).toEqual([0, 'pass']);
});

test('a load that fails is a failure, with what it printed', async () => {
  const flags = ['--load', 'echo refused; exit 3'];
  const { code, result } = await explained([await buildKnown('known.c'), 'leak', 's'], flags);
  expect([code, result.message]).toEqual([1, expect.stringMatching(/the load exited with code 3.*refused/s)]);
});

test('a load that cannot be repeated leaves the question open', async () => {
  const [cwd, path] = [scratch(), await buildKnown('known.c')];
  const load = `mkdir once && "${path}" ask s 100`;
  const { code, stdout } = await heapbench(
    ['explain', '--no-save', '--load', load, '--', path, 'leak', 's'],
    { cwd },
  );
  expect([code, stdout.replace(/\s+/g, ' ')]).toEqual([
    0,
    expect.stringMatching(/failed when the load was repeated.*too short to tell/),
  ]);
});
