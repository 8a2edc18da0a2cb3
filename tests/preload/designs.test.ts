import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { designs } from '../../allocators/index.ts';
import { built, run, under } from './support.ts';

const SQL = `CREATE TABLE t(id INTEGER PRIMARY KEY, word TEXT); CREATE INDEX words ON t(word);
  WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 1000)
  INSERT INTO t SELECT i, printf('%.*c%d', i % 90, 'w', i * 7919 % 1000) FROM n;
  SELECT length(word), count(*), length(group_concat(word)) FROM t GROUP BY 1 ORDER BY 2, 1;`;

const GIT = `set -e; cd "$(mktemp -d -p .)"; git init -q
  for n in 300 500; do seq 1 $n > numbers; git add .; git commit -qm "count to $n"; done
  git repack -adq --threads=2; git log --stat --format='%H %s'`;
const GIT_VARIABLES = Object.fromEntries([
  ...['AUTHOR', 'COMMITTER'].flatMap((role) => [
    [`GIT_${role}_NAME`, 'test'],
    [`GIT_${role}_EMAIL`, 'test@example.com'],
    [`GIT_${role}_DATE`, '2020-01-01T00:00:00Z'],
  ]),
  ['GIT_CONFIG_GLOBAL', '/dev/null'],
]);

const PYTHON = `import _thread, zlib
done = _thread.allocate_lock(); done.acquire(); words = []
def work():
    words.extend('w' * (n * 37 % 2000) for n in range(500)); done.release()
_thread.start_new_thread(work, ()); done.acquire()
print(zlib.crc32(zlib.compress(repr(sorted(words)).encode())))`;

const folder = mkdtempSync(join(tmpdir(), 'heapbench-preload-'));
afterAll(() => rmSync(folder, { recursive: true }));

const [conformance, threads, python] = await Promise.all([
  built('preload/programs/interface.c'),
  built('preload/programs/threads.cc'),
  // Not by way of a version manager's shell scripts, which take longer than the test.
  run(['python3', '-c', 'import sys; print(sys.executable)']).then(({ stdout }) => stdout.trim()),
]);
const COMMANDS = {
  sqlite3: ['sqlite3', '-init', '/dev/null', '-batch', ':memory:', SQL],
  git: ['sh', '-c', GIT],
  python3: [python, '-S', '-c', PYTHON],
  'a C++ program that has threads and forks': [threads],
};
const runUnder = (name, variables) => run(COMMANDS[name], { ...GIT_VARIABLES, ...variables }, folder);
const underGlibc = Object.fromEntries(Object.keys(COMMANDS).map((name) => [name, runUnder(name, {})]));

test("the rules that the shim is held to are glibc's", async () => {
  expect(await run([conformance])).toEqual({ ok: true, stdout: 'done\n', stderr: 'libc.so.6, glibc busy\n' });
});

describe.each(designs.map(({ name }) => name))('under %s', (design) => {
  let variables = {};
  beforeAll(async () => {
    variables = await under(design);
  });

  test("the design is malloc, and keeps glibc's rules", async () => {
    expect(await run([conformance], variables)).toEqual({
      ok: true,
      stdout: 'done\n',
      stderr: 'preload.so, glibc idle\n',
    });
  });

  // The dynamic linker would say so on stderr if it could not preload the library.
  test.each(Object.keys(COMMANDS))('%s prints what it does under glibc', async (name) => {
    const { stdout } = await underGlibc[name];
    expect(stdout).toMatch(/\d{3}/);
    expect(await runUnder(name, variables)).toEqual({ ok: true, stdout, stderr: '' });
  });
});
