/** The driver's side of the runner in `js/`. */

import { join } from 'node:path';
import { buildNative } from '../../native/build.ts';
import { packageRoot } from '../../support/paths.ts';
import { formatAddress } from '../../support/units.ts';
import type { Plugin, PluginKind } from '../plugin.ts';
import type { Launch } from '../process/child.ts';
import { OFFSET_ZERO } from '../protocol/protocol.ts';

const NAMES: Readonly<Record<string, string>> = {
  usable_size: 'usableSize',
  validate_heap: 'validate',
  exit: 'process.exit',
};

let addon: Promise<string> | undefined;

/** Its script is always the built one, since Node 20 can't run TypeScript. */
async function launch({ load: { program = '', purpose }, environment }: Plugin): Promise<Launch> {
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

export const JAVASCRIPT: PluginKind = {
  language: 'JavaScript',
  isNative: false,
  terms: {
    address: (address) =>
      address >= OFFSET_ZERO ? `offset ${Number(address) - OFFSET_ZERO}` : formatAddress(address),
    name: (name) => NAMES[name] ?? name,
    overlapHint: (address) =>
      Number(address) === OFFSET_ZERO ? '; if 0 means no room, set nullOffset: 0' : '',
    ownHeapFilled: (output) =>
      output.includes('JavaScript heap out of memory') ? "filled V8's heap" : undefined,
  },
  // It has Node to start and V8 to warm, and checks more slowly.
  patience: 3,
  warmUpMs: 40,
  countsOwnMemory: true,
  launch,
};
