/** The cores that this process may use. */
import { readFileSync } from 'node:fs';

export const CPU_FOLDER = '/sys/devices/system/cpu';

function textOf(path: string): string {
  try {
    return readFileSync(path, 'utf8').trim();
  } catch {
    return '';
  }
}

/** Reads a list such as `0-3,8`. */
export function parseCpuList(list: string): number[] {
  return [...list.matchAll(/(\d+)(?:-(\d+))?/g)].flatMap(([, first, last = first]) =>
    Array.from({ length: Number(last) - Number(first) + 1 }, (_, offset) => Number(first) + offset),
  );
}

/** Favoured cores of one kind run a few percent faster than the rest, and cores of another kind differ by more. */
const SAME_KIND = 0.9;

/** Of the fastest kind, where there are several kinds. Empty if the system won't say. */
export function fastestCpus(): number[] {
  const allowed = parseCpuList(/^Cpus_allowed_list:(.*)/m.exec(textOf('/proc/self/status'))?.[1] ?? '');
  const powers = allowed.map((index) => {
    const fact = (name: string): number => Number(textOf(`${CPU_FOLDER}/cpu${index}/${name}`)) || 1;
    return fact('cpu_capacity') * fact('cpufreq/cpuinfo_max_freq');
  });
  return allowed.filter((_, place) => (powers[place] as number) >= SAME_KIND * Math.max(...powers));
}
