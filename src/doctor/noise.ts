/** What on a machine makes timings or memory figures vary. */

import { readFileSync } from 'node:fs';
import { availableParallelism, loadavg } from 'node:os';
import { TUNING_VARIABLE } from '../driver/first-call.ts';
import { usableMemoryBytes } from '../driver/limits/memory.ts';
import { CPU_FOLDER } from '../support/cpus.ts';
import { formatBytes, GiB, KiB, plural } from '../support/units.ts';

/** One line of the doctor's. It has advice only if something is amiss. */
export interface Observation {
  readonly topic: string;
  readonly found: string;
  readonly advice?: string;
}

export interface Machine {
  /** A file of /proc or /sys, or nothing if it can't be read. */
  read(path: string): string | undefined;
  readonly cores: number;
  readonly load: number;
  readonly memoryBytes: number;
  readonly environment: NodeJS.ProcessEnv;
}

export const thisMachine = (): Machine => ({
  read(path) {
    try {
      return readFileSync(path, 'utf8').trim();
    } catch {
      return undefined;
    }
  },
  cores: availableParallelism(),
  load: loadavg()[0] ?? 0,
  memoryBytes: usableMemoryBytes(),
  environment: process.env,
});

const ENOUGH_CORES = 4;
const ENOUGH_MEMORY_BYTES = 4 * GiB;
const BUSY_SHARE = 1 / 4;

/** What was found, and advice if it is amiss. Nothing if the machine doesn't say. */
type Look = (machine: Machine) => readonly [found: string, advice?: string | false] | undefined;

function quotaInCores({ read }: Machine): number | undefined {
  const group = /^0::(.*)$/m.exec(read('/proc/self/cgroup') ?? '')?.[1]?.split('/') ?? [''];
  const limits = [
    ...group.map((_, depth) => read(`/sys/fs/cgroup${group.slice(0, depth + 1).join('/')}/cpu.max`) ?? ''),
    ['quota', 'period'].map((name) => read(`/sys/fs/cgroup/cpu/cpu.cfs_${name}_us`)).join(' '),
  ];
  const quotas = limits
    .map((limit) => limit.split(' ').map(Number))
    .map(([quota = 0, period = 0]) => quota / period)
    .filter((cores) => cores > 0);
  return quotas.length > 0 ? Math.min(...quotas) : undefined;
}

const LOOKS: Readonly<Record<string, Look>> = {
  cores: ({ cores }) => [
    String(cores),
    cores < ENOUGH_CORES &&
      `Threads will share ${plural(cores, 'core')}, so scaling curves flatten. Judge those on a larger machine.`,
  ],
  load: ({ load, cores }) => [
    `${load.toFixed(1)} over the last minute`,
    load > Math.max(1, cores * BUSY_SHARE) &&
      'Other programs are competing for cores and caches. Stop them, or wait.',
  ],
  governor({ read }) {
    const governor = read(`${CPU_FOLDER}/cpu0/cpufreq/scaling_governor`);
    if (!governor) return undefined;
    return [
      governor,
      governor !== 'performance' &&
        'The clock speed follows the load. Try: sudo cpupower frequency-set -g performance',
    ];
  },
  turbo({ read }) {
    const switches = [
      { path: `${CPU_FOLDER}/intel_pstate/no_turbo`, off: '1' },
      { path: `${CPU_FOLDER}/cpufreq/boost`, off: '0' },
    ];
    const known = switches.find(({ path }) => read(path));
    if (!known) return undefined;
    if (read(known.path) === known.off) return ['off'];
    return ['on', `The clock speed follows the temperature. Try: echo ${known.off} | sudo tee ${known.path}`];
  },
  SMT({ read }) {
    const active = read(`${CPU_FOLDER}/smt/active`);
    if (active !== '1') return active ? ['off'] : undefined;
    return ['on', `Two threads may share one core. Try: echo off | sudo tee ${CPU_FOLDER}/smt/control`];
  },
  hypervisor({ read }) {
    const vendor = read('/sys/class/dmi/id/sys_vendor') ?? '';
    const isGuest =
      /^flags.* hypervisor\b/m.test(read('/proc/cpuinfo') ?? '') ||
      read('/sys/hypervisor/type') ||
      /QEMU|VMware|Parallels|Amazon EC2|Google/.test(vendor);
    if (!isGuest) return ['none seen'];
    return [
      'this is a virtual machine',
      'Its speed drifts with its neighbours, and page faults cost more. Compare within one run, as heapbench gate does.',
    ];
  },
  'CPU quota'(machine) {
    const quota = quotaInCores(machine);
    if (quota === undefined) return ['none'];
    return [
      `${Math.round(100 * quota)}% of one core's time, from a control group`,
      'A process that spends it is paused, which shows as latency. Pin cores instead: docker run --cpuset-cpus',
    ];
  },
  'huge pages'({ read }) {
    const path = '/sys/kernel/mm/transparent_hugepage/enabled';
    const mode = /\[(\w+)\]/.exec(read(path) ?? '')?.[1];
    if (!mode) return undefined;
    return [
      mode,
      mode === 'always' && `RSS moves in huge steps, and by luck. Try: echo madvise | sudo tee ${path}`,
    ];
  },
  memory: ({ memoryBytes }) => [
    formatBytes(memoryBytes),
    memoryBytes < ENOUGH_MEMORY_BYTES &&
      `An allocator is stopped at ${formatBytes(memoryBytes / 2)}, half of it. Change that with --max-memory.`,
  ],
  swap({ read }) {
    const [total, free] = ['SwapTotal', 'SwapFree'].map(
      (field) =>
        KiB * Number(new RegExp(`^${field}:\\s*(\\d+)`, 'm').exec(read('/proc/meminfo') ?? '')?.[1] ?? 0),
    );
    if (!total) return ['none'];
    const used = total - (free ?? 0);
    return [
      `${formatBytes(used)} used of ${formatBytes(total)}`,
      used > 0 && 'Pages that are swapped out stall calls and leave RSS. Try: sudo swapoff -a',
    ];
  },
  environment({ environment }) {
    const names = Object.keys(environment).filter(
      (name) => name === 'LD_PRELOAD' || TUNING_VARIABLE.test(name),
    );
    if (names.length === 0) return ['no allocator settings'];
    const effect =
      names.join() === 'LD_PRELOAD'
        ? 'Runners ignore it, but compilers and heapbench do not'
        : 'Allocators will not run with their defaults';
    return [`${names.join(', ')} set`, `${effect}. Unless that is meant: unset ${names.join(' ')}`];
  },
};

export function observeNoise(machine: Machine): Observation[] {
  return Object.entries(LOOKS).flatMap(([topic, look]) => {
    const [found, advice] = look(machine) ?? [];
    return found ? { topic, found, advice: advice || undefined } : [];
  });
}
