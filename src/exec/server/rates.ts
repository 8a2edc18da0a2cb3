/** The work that a load got done, from the reports of the usual tools. */
import { stripVTControlCharacters } from 'node:util';
import { sum } from '../../stats/ratio.ts';

interface Tool {
  /** Its first group is requests a second. It may match once for each test, or each time that the tool ran. */
  readonly rate: RegExp;
  /** The share of them that succeeded, where the rate counts failures too. */
  succeeded?(output: string): number;
}

const numbersIn = (output: string, pattern: RegExp): number[] =>
  Array.from(output.matchAll(pattern), (match) => Number(match[1]));

const allBut =
  (failed: RegExp, all: RegExp) =>
  (output: string): number =>
    1 - (sum(numbersIn(output, failed)) / sum(numbersIn(output, all)) || 0);

const TOOLS: Readonly<Record<string, Tool>> = {
  wrk: {
    rate: /^Requests\/sec: +([\d.]+)/gm,
    succeeded: allBut(/^ +Non-2xx or 3xx responses: (\d+)/gm, /^ +(\d+) requests in /gm),
  },
  hey: {
    rate: /^ +Requests\/sec:\t([\d.]+)/gm,
    succeeded(output) {
      const good = sum(numbersIn(output, /^ +\[[123]\d\d\]\t(\d+) responses/gm));
      const bad = sum(numbersIn(output, /^ +\[[45]\d\d\]\t(\d+) responses/gm));
      return good / (good + bad + sum(numbersIn(output, /^ +\[(\d+)\]\t(?!\d+ responses)/gm)));
    },
  },
  ab: {
    rate: /^Requests per second: +([\d.]+)/gm,
    succeeded: allBut(/^Non-2xx responses: +(\d+)/gm, /^Complete requests: +(\d+)/gm),
  },
  'redis-benchmark': { rate: /([\d.]+) requests per second/g },
  'redis-benchmark --csv': { rate: /^"[A-Z][^"\n]*","([\d.]+)"/gm },
  memtier_benchmark: { rate: /^Totals +([\d.]+) /gm },
  pgbench: { rate: /^tps = ([\d.]+) \((?!including)/gm },
  k6: {
    rate: /\bhttp_reqs\.+: +\d+ +([\d.]+)\/s/g,
    succeeded: (output) => 1 - (numbersIn(output, /\bhttp_req_failed\.+: +([\d.]+)%/g).at(-1) ?? 0) / 100,
  },
};

/** Successful requests a second. Several rates give their harmonic mean, so that no quick test hides a slow one. */
export function rateIn(printed: string): number | undefined {
  const output = stripVTControlCharacters(printed);
  const rates = Object.values(TOOLS).flatMap(({ rate, succeeded }) =>
    numbersIn(output, rate).map((all) => all * (succeeded?.(output) ?? 1)),
  );
  const rate = rates.length / sum(rates.map((one) => 1 / one));
  return rate > 0 && Number.isFinite(rate) ? rate : undefined;
}
