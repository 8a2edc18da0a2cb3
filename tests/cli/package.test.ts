import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, readdirSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { makeFolder } from '../../src/support/files.ts';
import { packageRoot } from '../../src/support/paths.ts';
import { scratch } from '../support/cli.ts';
import { bumpAllocator, folderWith, readJson } from '../support/run.ts';

/** Lays out in `project` what installing the packed package would, with only its declared dependencies in reach. */
function install(project) {
  const source = scratch();
  for (const name of readdirSync(packageRoot).filter(
    (name) => !['node_modules', '.git', 'reports'].includes(name),
  )) {
    cpSync(join(packageRoot, name), join(source, name), { recursive: true });
  }
  // Without its scripts, so that packing takes the build that the other tests use.
  const { scripts: _, ...manifest } = readJson(join(packageRoot, 'package.json'));
  writeFileSync(join(source, 'package.json'), JSON.stringify(manifest));
  const tarball = execFileSync('npm', ['pack', '--silent'], { cwd: source, encoding: 'utf8' }).trim();

  const installed = join(project, 'node_modules/heapbench');
  makeFolder(installed);
  execFileSync('tar', ['-xzf', join(source, tarball), '--strip-components=1', '-C', installed]);
  for (const name of [...Object.keys(manifest.dependencies), '@types/node']) {
    makeFolder(dirname(join(project, 'node_modules', name)));
    symlinkSync(join(packageRoot, 'node_modules', name), join(project, 'node_modules', name));
  }
  return {
    installed,
    bin: join(installed, manifest.bin.heapbench),
    packedBytes: statSync(join(source, tarball)).size,
  };
}

test('the packed package is under 15 MB, works from another folder, and writes nothing inside itself', () => {
  const cwd = folderWith({
    'package.json': '{ "type": "module" }',
    'mine.c': bumpAllocator('my_'),
    'use.ts': `import { defineConfig, run, workload, type Report } from 'heapbench';
      const config = defineConfig({ cases: [workload({ id: 'a', summary: '', build: (main) => main.free(main.malloc(1)) })] });
      export const report: Report = await run({ config });
      // @ts-expect-error
      await run({ profile: 'fast' });`,
  });
  const { installed, bin, packedBytes } = install(cwd);
  expect(packedBytes).toBeLessThan(15e6);
  const before = readdirSync(installed, { recursive: true });
  const start = (command, ...args) => execFileSync(command, args, { cwd, encoding: 'utf8', stdio: 'pipe' });

  start(
    bin,
    'run',
    '-a',
    'zialloc',
    '-a',
    './mine.c',
    '-c',
    'basics',
    '-c',
    'redis-ycsb',
    '--json',
    'r.json',
    '--html',
    'r.html',
  );
  expect(readJson(join(cwd, 'r.json')).results.slice(0, 2)).toMatchObject([
    { status: 'pass' },
    { status: 'pass' },
  ]);
  start(bin, 'build', 'zialloc', '-o', 'libz.so');
  start(bin, 'record', '-o', 'ls.hbt', '--', 'ls');
  start(bin, 'exec', '-a', 'system', '--rounds', '3', '--', 'ls');
  for (const lang of ['c', 'ts']) {
    start(bin, 'init', lang, '--lang', lang);
    start(bin, 'run', '-a', `./${lang}`, '-c', 'basics');
  }
  expect(['r.html', 'libz.so', 'ls.hbt'].filter((name) => !existsSync(join(cwd, name)))).toEqual([]);
  expect(readdirSync(installed, { recursive: true })).toEqual(before);

  const tsc = join(packageRoot, 'node_modules/.bin/tsc');
  expect(
    start(tsc, '--noEmit', '--strict', '--skipLibCheck', '--module', 'nodenext', '--types', 'node', 'use.ts'),
  ).toBe('');
});
