import { expect, it } from 'vitest';
import { observeNoise } from '../../src/doctor/noise.ts';
import { GiB } from '../../src/support/units.ts';
import { heapbench } from '../support/cli.ts';

const CPU = '/sys/devices/system/cpu';
const warningsFor = (files, rest = {}) =>
  observeNoise({
    read: (path) => files[path],
    cores: 16,
    load: 0.2,
    memoryBytes: 32 * GiB,
    environment: {},
    ...rest,
  })
    .filter(({ advice }) => advice)
    .map(({ topic, found }) => `${topic}: ${found}`);

it('shows the setup within 100 columns', async () => {
  const { code, stdout } = await heapbench(['doctor'], { env: { MALLOC_ARENA_MAX: '1' } });
  expect(code).toBe(0);
  expect(stdout).toMatch(/timer +\w+, in steps of \d+/);
  expect(stdout).toMatch(/! environment .*MALLOC_ARENA_MAX/);
  expect(stdout).toContain('heapbench can run allocators here');
  expect(stdout.split('\n').filter((line) => line.length > 100)).toEqual([]);
});

it('works without a compiler or tools, and says how to get them', async () => {
  const { stdout } = await heapbench(['doctor'], { env: { PATH: '/nowhere', CC: '', CXX: '' } });
  expect(stdout).toMatch(/! C compiler +missing\n.*No C compiler found/);
  expect(stdout).toContain('apt-get install gdb');
  expect(stdout).toContain('cannot run allocators here');
});

it('works off Linux', async () => {
  const pretend = `--import "data:text/javascript,Object.defineProperty(process,'platform',{value:'darwin'})"`;
  const { stdout, stderr } = await heapbench(['doctor'], { env: { NODE_OPTIONS: pretend } });
  expect([stdout, stderr]).toEqual([expect.stringContaining('needs Linux, and this is darwin'), '']);
});

it('has no advice for a quiet machine', () => {
  const files = {
    [`${CPU}/cpu0/cpufreq/scaling_governor`]: 'performance',
    [`${CPU}/intel_pstate/no_turbo`]: '1',
    [`${CPU}/smt/active`]: '0',
    '/sys/fs/cgroup/cpu.max': 'max 100000',
    '/sys/fs/cgroup/cpu/cpu.cfs_quota_us': '-1',
    '/sys/fs/cgroup/cpu/cpu.cfs_period_us': '100000',
    '/proc/meminfo': 'SwapTotal: 1024 kB\nSwapFree: 1024 kB',
  };
  expect(warningsFor(files)).toEqual([]);
});

it('names each source of noise', () => {
  const files = {
    [`${CPU}/cpu0/cpufreq/scaling_governor`]: 'powersave',
    [`${CPU}/cpufreq/boost`]: '1',
    [`${CPU}/smt/active`]: '1',
    '/proc/cpuinfo': 'flags\t: fpu hypervisor sse',
    '/proc/self/cgroup': '0::/ci/job',
    '/sys/fs/cgroup/ci/cpu.max': '150000 100000',
    '/sys/fs/cgroup/ci/job/cpu.max': 'max 100000',
    '/sys/kernel/mm/transparent_hugepage/enabled': '[always] madvise never',
    '/proc/meminfo': 'SwapTotal: 4096 kB\nSwapFree: 1024 kB',
  };
  const rest = { cores: 2, load: 3, memoryBytes: GiB, environment: { LD_PRELOAD: 'a.so', HOME: '/' } };
  expect(warningsFor(files, rest)).toEqual([
    'cores: 2',
    'load: 3.0 over the last minute',
    'governor: powersave',
    'turbo: on',
    'SMT: on',
    'hypervisor: this is a virtual machine',
    "CPU quota: 150% of one core's time, from a control group",
    'huge pages: always',
    'memory: 1.00 GiB',
    'swap: 3.00 MiB used of 4.00 MiB',
    'environment: LD_PRELOAD set',
  ]);
});
