import { join } from 'node:path';
import { buildNative, filesIn } from '../native/build.ts';
import { preloadAll } from '../native/preload.ts';
import { FUNCTIONS } from '../schema/functions.ts';
import { packageRoot } from '../support/paths.ts';
import { formatAddress } from '../support/units.ts';
import { buildCompanion } from './companions.ts';
import type { Plugin, PluginKind } from './plugin.ts';
import type { Launch } from './process/child.ts';

export const UBSAN = '-fsanitize=undefined';
/** A report ends in an abort, and all signals are left to the runner, whose handler records the stack. */
const UBSAN_OPTIONS =
  'abort_on_error=1:handle_segv=0:handle_sigbus=0:handle_sigfpe=0:symbolize=0:print_summary=0';

const runners = new Map<string, Promise<string>>();

/** ThreadSanitizer works only in a program that was itself built with it. */
export function buildRunner(pluginFlags: readonly string[] = []): Promise<string> {
  const sanitizer = pluginFlags.filter((flag) => flag === '-fsanitize=thread');
  const runner =
    runners.get(sanitizer.join()) ??
    buildNative({
      name: 'runner',
      sources: filesIn(join(packageRoot, 'src/runner/c'), '.c'),
      flags: ['-ftree-vectorize', '-static-libgcc', '-ldl', ...sanitizer],
    });
  runners.set(sanitizer.join(), runner);
  return runner;
}

async function launchNative({ load, environment, flags }: Plugin): Promise<Launch> {
  const { mode, library, table, companions = [], hooks } = load;
  const symbols = { ...load.symbols, ...load.extras };
  const preloads = [
    ...(mode === 'preloaded' && library ? [library] : []),
    ...(await Promise.all(companions.map(buildCompanion))),
  ];
  // A preload in the user's shell would silently become `system`.
  const { LD_PRELOAD: _, ...inherited } = process.env;
  return {
    command: await buildRunner(flags),
    args:
      mode === 'floor'
        ? [mode]
        : [mode, library ?? '-', table ?? '-', ...FUNCTIONS.map((name) => symbols[name] ?? '-')],
    environment: {
      ...inherited,
      ...environment,
      ...preloadAll(preloads),
      ...(flags.includes(UBSAN)
        ? { UBSAN_OPTIONS: `${UBSAN_OPTIONS}:${inherited.UBSAN_OPTIONS ?? ''}` }
        : {}),
      HEAPBENCH_EXTENT: hooks?.extent ?? '',
      HEAPBENCH_RESET: hooks?.reset ?? '',
      HEAPBENCH_FULL_FLAG: hooks?.fullFlag ?? '',
      HEAPBENCH_LAYOUT_CALLS: hooks?.layoutCalls ?? '',
      // Lazy binding would put the dynamic linker inside the first timed calls.
      LD_BIND_NOW: '1',
    },
  };
}

export const NATIVE: PluginKind = {
  language: 'C',
  isNative: true,
  terms: {
    address: formatAddress,
    name: (name) => name,
    overlapHint: () => '',
    ownHeapFilled: () => undefined,
  },
  patience: 1,
  warmUpMs: 0,
  countsOwnMemory: false,
  launch: launchNative,
};

/** The allocator that does nothing, which shows the harness's own cost. */
export const FLOOR: Plugin = {
  name: 'floor',
  spec: 'floor',
  origin: 'built-in',
  kind: NATIVE,
  flags: [],
  environment: {},
  load: { mode: 'floor', symbols: {} },
  threadSafe: true,
};
