/** `npm start`, twice. */
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { withScratchFolder } from '../src/exec/scratch.ts';
import { readReport } from '../src/report/read.ts';
import { packageRoot } from '../src/support/paths.ts';
import { timed } from './command.ts';
import { compareFirstTables } from './repeatability.ts';
import type { Bench } from './target.ts';

const TARGET = { seconds: 45, lines: 45 };

const start = () =>
  withScratchFolder(async (folder) => {
    // Nothing is built yet, as for a newcomer.
    const command = [
      'env',
      `HEAPBENCH_CACHE=${join(folder, 'cache')}`,
      'npm',
      '--prefix',
      packageRoot,
      'start',
    ];
    const { stdout, stderr, elapsedMs } = await timed(command, folder);
    const [saved = ''] = readdirSync(join(folder, 'reports'));
    const report = readReport(join(folder, 'reports', saved));
    return { report, seconds: elapsedMs / 1000, lines: (stdout + stderr).trimEnd().split('\n').length };
  });

export const firstScreen: Bench = {
  name: 'first-screen',
  async *run() {
    const [first, second] = [await start(), await start()];
    for (const what of ['seconds', 'lines'] as const) {
      const most = Math.max(first[what], second[what]);
      yield { what, measured: most.toFixed(0), target: `at most ${TARGET[what]}`, met: most <= TARGET[what] };
    }
    yield compareFirstTables(first.report, second.report);
  },
};
