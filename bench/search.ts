/** `fuzz`'s search, on planted races and on sound allocators. */
import { inspect, isLoaded } from '../src/driver/allocator.ts';
import { unpromisedIn } from '../src/driver/search/findings.ts';
import { playScript } from '../src/driver/search/play.ts';
import { countCalls } from '../src/driver/search/script.ts';
import { search } from '../src/driver/search/search.ts';
import { Session } from '../src/driver/session.ts';
import { type Shrunk, shrink } from '../src/fuzz/shrink.ts';
import type { Plugin } from '../src/runner/plugin.ts';
import { formatDuration, plural } from '../src/support/units.ts';
import { RACES, racePlugin } from '../tests/fixtures/fuzz/races.ts';
import type { Bench } from './target.ts';

const TARGET = { ms: 30_000, replays: 10, shown: 9 };

/** Searches until the first failure, and shrinks it. */
export async function firstFailure(
  plugin: Plugin,
  timeMs: number,
): Promise<{ foundMs: number; shrunk?: Shrunk }> {
  const session = new Session();
  const startMs = performance.now();
  const allocator = await inspect(plugin, session);
  if (!isLoaded(allocator)) throw new Error(`${plugin.name}: ${allocator.failure.message}`);
  const { found } = await search(allocator, session, { timeMs, isEnough: (one) => !unpromisedIn(one) });
  const foundMs = performance.now() - startMs;
  const first = found.find((one) => !unpromisedIn(one));
  return { foundMs, shrunk: first && (await shrink(plugin, first, { settings: {} })) };
}

export const races: Bench = {
  name: 'races',
  async *run() {
    for (const race of Object.keys(RACES)) {
      const plugin = await racePlugin(race);
      const { foundMs, shrunk } = await firstFailure(plugin, TARGET.ms);
      let shown = 0;
      for (let replay = 0; shrunk && replay < TARGET.replays; replay++)
        if ((await playScript(plugin, shrunk.script, new Session({ timeoutMs: 1000 }))).found) shown++;
      yield {
        what: race,
        measured: shrunk
          ? `found in ${formatDuration(foundMs)}; ${plural(countCalls(shrunk.script), 'call')} show it ${shown} times in ${TARGET.replays}`
          : 'not found',
        target: `${formatDuration(TARGET.ms)}, and ${TARGET.shown} in ${TARGET.replays}`,
        met: foundMs <= TARGET.ms && shown >= TARGET.shown,
      };
    }
    const { shrunk } = await firstFailure(await racePlugin(), TARGET.ms);
    yield {
      what: 'with no race planted',
      measured: shrunk?.failure.message ?? 'nothing',
      target: 'nothing',
      met: !shrunk,
    };
  },
};
