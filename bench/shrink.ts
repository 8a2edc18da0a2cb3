/** Fuzzes each defect of the zoo that needs only a few calls on one thread, and shrinks what is found. */
import { countCalls } from '../src/driver/search/script.ts';
import type { Plugin } from '../src/runner/plugin.ts';
import { formatDuration, plural } from '../src/support/units.ts';
import { firstFailure } from './search.ts';
import type { Bench } from './target.ts';

interface Zoo {
  readonly DEFECTS: readonly { name: string; shallow: boolean }[];
  zooPlugin(defect: string): Promise<Plugin>;
}

/** Loaded by a path that the type checker doesn't follow, since test code has no annotations. */
const ZOO_MODULE = '../tests/fixtures/zoo/defects.ts';
const TARGET = { calls: 10, ms: 30_000 };

export const shrinking: Bench = {
  name: 'shrink',
  async *run() {
    const { DEFECTS, zooPlugin }: Zoo = await import(ZOO_MODULE);
    for (const { name } of DEFECTS.filter(({ shallow }) => shallow)) {
      const plugin = await zooPlugin(name);
      const startMs = performance.now();
      const { shrunk } = await firstFailure(plugin, TARGET.ms);
      const elapsedMs = performance.now() - startMs;
      yield {
        what: name,
        measured: `${shrunk ? `${plural(countCalls(shrunk.script), 'call')} (${shrunk.failure.rule})` : 'not found'} in ${formatDuration(elapsedMs)}`,
        target: `${TARGET.calls} calls in ${formatDuration(TARGET.ms)}`,
        met: shrunk !== undefined && countCalls(shrunk.script) <= TARGET.calls && elapsedMs <= TARGET.ms,
      };
    }
  },
};
