import { join } from 'node:path';
import { buildNative, filesIn } from '../native/build.ts';
import { preloadEnvironment } from '../native/preload.ts';
import { FUNCTIONS } from '../plugins/functions.ts';
import { UBSAN } from '../plugins/link.ts';
import type { Plugin } from '../plugins/plugin.ts';
import { packageRoot } from '../support/paths.ts';

/** How to start a process that speaks the runner's protocol. */
export interface Launch {
  readonly command: string;
  readonly args: readonly string[];
  readonly environment: NodeJS.ProcessEnv;
  /** It shares the user's terminal, as a debugger must. */
  readonly interactive?: boolean;
}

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

let addon: Promise<string> | undefined;

/** Its script is always the built one, since Node 20 can't run TypeScript. */
async function launchJavaScript({ load: { program = '', purpose }, environment }: Plugin): Promise<Launch> {
  addon ??= buildNative({
    name: 'addon.node',
    sources: ['js/addon.c', 'c/timer.c', 'c/channel.c'].map((file) => join(packageRoot, 'src/runner', file)),
    flags: ['-shared', '-fPIC', '-fvisibility=hidden', '-ftree-vectorize'],
  });
  // Each would run other code in the process, or add much to its start.
  const { LD_PRELOAD, NODE_OPTIONS, NODE_EXTRA_CA_CERTS, NODE_V8_COVERAGE, ...inherited } = process.env;
  return {
    command: process.execPath,
    args: [join(packageRoot, 'dist/src/runner/js/main.js'), await addon, program, purpose ?? 'serve'],
    environment: { ...inherited, ...environment },
  };
}

export async function launchFor(plugin: Plugin): Promise<Launch> {
  const { load, environment, flags } = plugin;
  if (load.mode === 'javascript') return launchJavaScript(plugin);
  const { mode, library, table, symbols } = load;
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
      ...(mode === 'preloaded' && library ? preloadEnvironment(library) : {}),
      ...(flags.includes(UBSAN)
        ? { UBSAN_OPTIONS: `${UBSAN_OPTIONS}:${inherited.UBSAN_OPTIONS ?? ''}` }
        : {}),
      // Lazy binding would put the dynamic linker inside the first timed calls.
      LD_BIND_NOW: '1',
    },
  };
}
