import { copyFileSync, mkdirSync, realpathSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, expect, test, vi } from 'vitest';
import { inspect } from '../../src/driver/allocator.ts';
import { Session } from '../../src/driver/session.ts';
import { deploymentOf } from '../../src/plugins/libraries/deployment.ts';
import { locate, PRODUCTION } from '../../src/plugins/libraries/installed.ts';
import { packageOf } from '../../src/plugins/libraries/packages.ts';
import { resolvePlugin } from '../../src/plugins/resolve.ts';
import { preloadFor } from '../../src/preload/preload.ts';
import { deployBlocks } from '../../src/report/sections/deploy.ts';
import { build } from '../record/support.ts';
import { scratch } from '../support/cli.ts';

afterEach(() => vi.unstubAllEnvs());

const installed = (name) => locate(PRODUCTION.find((production) => production.name === name));

async function deployment(spec) {
  const plugin = await resolvePlugin(spec);
  return deploymentOf(plugin, (await preloadFor(await inspect(plugin, new Session()))).libraries);
}

const blocksFor = (fields) => deployBlocks({ environment: { X: '1' }, ...fields }, 'true');
const dockerLines = (fields) => blocksFor(fields)[1].lines.slice(0, -1);

test('dpkg names the package, by whichever path the file is reached', async () => {
  const path = installed('jemalloc');
  const libraries = [{ path, package: { manager: 'apt', name: 'libjemalloc2' } }];
  expect(await deployment('jemalloc')).toEqual({ libraries, debianPackage: 'libjemalloc2' });
  expect((await deployment(path)).libraries).toEqual(libraries);
  expect(packageOf(path.replace('/usr', ''))?.name).toBe('libjemalloc2');
  expect(packageOf(realpathSync(path.replace('libjemalloc.so.2', 'libc.so.6')))?.name).toBe('libc6');
});

test("a copy of a package's file, or a link to it, has no package, and the lines say so", async () => {
  const folder = scratch();
  const [copy, link] = [join(folder, 'libmimalloc.so.3'), join(folder, 'link.so')];
  copyFileSync(installed('mimalloc'), copy);
  symlinkSync(installed('mimalloc'), link);
  expect([packageOf(link), packageOf(installed('mimalloc').replace(/2$/, '*'))]).toEqual([
    undefined,
    undefined,
  ]);
  vi.stubEnv('LD_LIBRARY_PATH', folder);
  const fields = await deployment('mimalloc');
  expect(fields.debianPackage).toBeUndefined();
  expect(dockerLines(fields)).toEqual([`COPY ["libmimalloc.so.3","${copy}"]`]);
  expect(JSON.stringify(blocksFor(fields).at(-1))).toContain(`No package is known to provide ${copy}`);
});

test('an installed build that exports no malloc gets the shim, and both files are deployed', async () => {
  const folder = scratch();
  const source = join(folder, 'prefixed.c');
  writeFileSync(
    source,
    '#include <stdlib.h>\nvoid *mi_malloc(size_t n) { return malloc(n); }\nvoid mi_free(void *p) { free(p); }\n',
  );
  const library = join(folder, 'libmimalloc.so.3');
  copyFileSync(build('prefixed.so', source, '-shared', '-fPIC'), library);
  vi.stubEnv('LD_LIBRARY_PATH', folder);
  const { libraries } = await deployment('mimalloc');
  expect(libraries.map(({ path }) => path)).toEqual([library, expect.stringMatching(/preload\.so$/)]);
});

test.each([
  ['rpm', 'RUN dnf install -y jemalloc'],
  ['pacman', 'RUN pacman -Syu --noconfirm jemalloc'],
])('a stand-in for %s is asked', (tool, line) => {
  const folder = scratch();
  writeFileSync(join(folder, tool), '#!/bin/sh\necho jemalloc\n', { mode: 0o755 });
  vi.stubEnv('PATH', folder);
  const path = '/usr/lib64/libjemalloc.so.2';
  expect(dockerLines({ libraries: [{ path, package: packageOf(path) }] })).toEqual([line]);
});

test("a conda environment is read, past a damaged record, and a channel's token is left out", () => {
  const prefix = realpathSync(scratch());
  for (const folder of ['conda-meta', 'lib']) mkdirSync(join(prefix, folder));
  const channel = 'https://example.org/t/secret/conda-forge/linux-64';
  const record = { name: 'mimalloc', version: '3.4.1', channel, files: ['lib/libmimalloc.so.3'] };
  writeFileSync(join(prefix, 'conda-meta/a.json'), '{');
  writeFileSync(join(prefix, 'conda-meta/mimalloc.json'), JSON.stringify(record));
  const path = join(prefix, record.files[0]);
  expect(dockerLines({ libraries: [{ path, package: packageOf(path) }] })).toEqual([
    `RUN micromamba create -y -p '${prefix}' -c conda-forge mimalloc=3.4.1`,
  ]);
});

test('an older report keeps its line', () => {
  expect(dockerLines({ debianPackage: 'libjemalloc2' })).toEqual([
    'RUN apt-get update && apt-get install -y --no-install-recommends libjemalloc2',
  ]);
});
