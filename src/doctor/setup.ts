/** What heapbench needs or can use, and whether it is here. */
import { readdirSync, statSync } from 'node:fs';
import { machine, release, type } from 'node:os';
import { join } from 'node:path';
import { designs } from '../../allocators/index.ts';
import { measureTimer } from '../driver/results/environment.ts';
import { Session } from '../driver/session.ts';
import { cacheFolder } from '../native/cache.ts';
import { findCompiler } from '../native/compiler.ts';
import { locate, PRODUCTION } from '../plugins/libraries/installed.ts';
import { causeOf } from '../support/errors.ts';
import { requireLinux } from '../support/platform.ts';
import { runTool } from '../support/processes.ts';
import { shellQuote } from '../support/text.ts';
import { formatBytes, formatNs } from '../support/units.ts';
import { version } from '../support/version.ts';
import type { Observation } from './noise.ts';

const COARSE_TIMER_NS = 100;
const TOOLS = [
  { name: 'addr2line', use: 'gives the line at which your C crashed', debianPackage: 'binutils' },
  { name: 'objdump', use: 'lets fuzz measure coverage and hold threads', debianPackage: 'binutils' },
  { name: 'objcopy', use: 'is for exec and build', debianPackage: 'binutils' },
  { name: 'gdb', use: 'is for run --gdb', debianPackage: 'gdb' },
  { name: 'git', use: 'is for gate --base-ref', debianPackage: 'git' },
];

type Seen = Omit<Observation, 'topic'>;

async function timer(): Promise<Seen> {
  const { name, resolutionNs, overheadNs } = await measureTimer(new Session());
  const isCoarse = Math.max(resolutionNs, overheadNs) > COARSE_TIMER_NS;
  return {
    found: `${name}, in steps of ${formatNs(resolutionNs)}; a reading costs ${formatNs(overheadNs)}`,
    advice: isCoarse
      ? 'It cannot resolve a fast call. Go by throughput, and by the slowest latencies.'
      : undefined,
  };
}

function cache(): Seen {
  const folder = cacheFolder();
  const bytes = readdirSync(folder, { recursive: true, encoding: 'utf8' })
    .map((name) => statSync(join(folder, name), { throwIfNoEntry: false }))
    .reduce((sum, stats) => sum + (stats?.isFile() ? stats.size : 0), 0);
  return { found: `${shellQuote(folder)} (${formatBytes(bytes)}; safe to delete)` };
}

/** Stops at the first thing that is missing. `canRun` says whether allocators can be run here at all. */
export async function observeSetup(): Promise<{ observations: Observation[]; canRun: boolean }> {
  const system = `${type()} ${release()} on ${machine()}`;
  const observations: Observation[] = [
    { topic: 'heapbench', found: `${version}, on Node ${process.versions.node}` },
  ];
  const needs = async (topic: string, failed: string, look: () => Seen | Promise<Seen>): Promise<boolean> => {
    try {
      observations.push({ topic, ...(await look()) });
      return true;
    } catch (error) {
      // Whatever stops a look is the advice, since heapbench's errors say what to do.
      const cause = causeOf(error);
      observations.push({ topic, found: failed, advice: cause.charAt(0).toUpperCase() + cause.slice(1) });
      return false;
    }
  };
  const canRun =
    (await needs('system', `${system}: not supported`, () => {
      requireLinux();
      return { found: system };
    })) &&
    (await needs('C compiler', 'missing', async () => ({ found: (await findCompiler()).version }))) &&
    (await needs('cache', 'not usable', cache)) &&
    (await needs('timer', 'the runner does not start', timer));
  return { observations, canRun };
}

export function observeTools(): Promise<Observation[]> {
  return Promise.all([
    findCompiler('c++').then(
      (compiler) => ({ topic: 'c++', found: compiler.version }),
      () => ({
        topic: 'c++',
        found: 'missing',
        advice: 'It builds allocators in C++. On Debian: apt-get install g++',
      }),
    ),
    ...TOOLS.map(async ({ name, use, debianPackage }) => {
      const { ok, stdout } = await runTool([name, '--version'], { timeoutMs: 10_000 });
      if (ok) return { topic: name, found: stdout.split('\n')[0] ?? '' };
      return {
        topic: name,
        found: 'missing',
        advice: `It ${use}. On Debian: apt-get install ${debianPackage}`,
      };
    }),
  ]);
}

export function observeAllocators(): Observation[] {
  return [
    { topic: 'built in', found: [...designs.map(({ name }) => name), 'system'].join(', ') },
    ...PRODUCTION.map((production) => {
      const path = locate(production);
      const advice = path ? undefined : `On Debian: apt-get install ${production.debianPackage}`;
      return { topic: production.name, found: path ?? 'not installed', advice };
    }),
  ];
}
