/** Measures a program as a user would, with none of the machinery of `exec` or `tune`. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Variables } from '../src/plugins/settings/catalogue.ts';
import { descendantsOf, sharesOf } from '../src/runner/process/proc.ts';
import { sum } from '../src/stats/ratio.ts';
import { runTool } from '../src/support/processes.ts';
import { KiB } from '../src/support/units.ts';
import type { Subject } from './servers.ts';

/** Less is better in each. */
export interface Cost {
  /** For a load that gives its rate, the time for one request. */
  readonly time: number;
  /** With a silence, at its end. Otherwise the peak. */
  readonly memory: number;
  readonly peak: number;
}

const POLL_MS = 40;
const MOST_READY_POLLS = 500;

const totalBytes = (pid: number): number =>
  sum([pid, ...descendantsOf(pid)].map((one) => sharesOf(one).pssBytes));

async function peakDuring<T>(pid: number, work: Promise<T>): Promise<[T, number]> {
  let peak = 0;
  const timer = setInterval(() => {
    peak = Math.max(peak, totalBytes(pid));
  }, POLL_MS);
  return [await work.finally(() => clearInterval(timer)), Math.max(peak, totalBytes(pid))];
}

const withVariables = (variables: Variables, command: readonly string[]): string[] => [
  ...Object.entries(variables).map(([name, value]) => `${name}=${value}`),
  ...command,
];

async function batchCost({ command, forks }: Subject, variables: Variables): Promise<Cost> {
  const startMs = performance.now();
  const child = spawn('/usr/bin/time', ['-f', '%M', 'env', ...withVariables(variables, command)], {
    stdio: ['ignore', 'ignore', 'pipe'],
  });
  const ending = Promise.all([text(child.stderr), once(child, 'close')]);
  const [[printed, [code]], total] = forks ? await peakDuring(child.pid ?? 0, ending) : [await ending, 0];
  if (code !== 0) throw new Error(`${command[0]} failed: ${printed}`);
  const peak = total || KiB * Number(printed.trim().split('\n').at(-1));
  return { time: performance.now() - startMs, memory: peak, peak };
}

export async function costByHand(subject: Subject, variables: Variables): Promise<Cost> {
  const { command, server, rate } = subject;
  if (!server) return batchCost(subject, variables);
  const child = spawn('env', withVariables(variables, command), { stdio: 'ignore' });
  const [exit, pid] = [once(child, 'exit'), child.pid ?? 0];
  try {
    for (let polls = 0; polls < MOST_READY_POLLS; polls++) {
      await sleep(POLL_MS);
      if ((await runTool(['sh', '-c', server.ready ?? 'sleep 0.2'])).ok) break;
    }
    const startMs = performance.now();
    const [{ ok, stdout, stderr }, peak] = await peakDuring(pid, runTool(['sh', '-c', server.load]));
    if (!ok) throw new Error(`${server.load} failed: ${stderr}`);
    const rates = rate ? Array.from(stdout.matchAll(rate), (match) => Number(match[1])) : [];
    const time = rate ? sum(rates.map((one) => 1 / one)) : performance.now() - startMs;
    await sleep(server.idleMs ?? 0);
    return { time, peak, memory: server.idleMs ? totalBytes(pid) : peak };
  } finally {
    child.kill();
    await exit;
  }
}
