/** Some containers' kernels have no /proc/PID/task/TID/children. */
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { MiB } from '../../src/support/units.ts';
import { built } from '../preload/support.ts';
import { scratch } from '../support/cli.ts';
import { execOnce } from './support.ts';

vi.mock('node:fs', async (original) => {
  const fs = await original();
  const hidden = (path) => String(path).replace(/\/children$/, '/absent');
  return {
    ...fs,
    existsSync: (path) => fs.existsSync(hidden(path)),
    readFileSync: (path, options) => fs.readFileSync(typeof path === 'string' ? hidden(path) : path, options),
  };
});

vi.mock('../../src/native/build.ts', async (original) => {
  const build = await original();
  const buildNative = (what) =>
    build.buildNative(what.name === 'parent' ? { ...what, flags: ['-DCHILDREN_FILE="absent"'] } : what);
  return { ...build, buildNative };
});

test('a daemon is still weighed, and still gets its SIGTERM', async () => {
  const [bursty, socket] = [await built('exec/programs/bursty.c'), join(scratch(), 's')];
  const server = { load: `'${bursty}' ask '${socket}' 1 32`, idleMs: 50 };
  const { system } = await execOnce(['system'], [bursty, 'serve', socket, 'daemon'], { server });
  expect(Math.round(system.program.idleRssBytes.median / MiB / 32)).toBe(1);
  expect(system.notes?.join() ?? '').not.toContain('SIGTERM');
});
