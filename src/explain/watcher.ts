/** The library in c/ that keeps a ledger of live blocks inside the program. */
import { join } from 'node:path';
import { buildNative, filesIn } from '../native/build.ts';
import { packageRoot } from '../support/paths.ts';
import { HOOK_FLAGS, hookSources } from '../trace/record/recorder.ts';

export const WATCHER_NAME = 'heapbench-watcher.so';

/** The one for a trial can also serve blocks from elsewhere. */
export function buildWatcher({ forTrial }: { readonly forTrial: boolean }): Promise<string> {
  return buildNative({
    name: WATCHER_NAME,
    sources: [...filesIn(join(packageRoot, 'src/explain/c'), '.c'), ...hookSources()],
    flags: [...HOOK_FLAGS, ...(forTrial ? ['-DTRIAL'] : [])],
  });
}
