/** The order of allocators under a real program, where less is better in every figure but a score or a rate. */

import { EXPLAIN_SUITE } from '../../schema/explanation.ts';
import type { Ratio } from '../../schema/metrics.ts';
import { isProgramSuite, type ProgramMetrics } from '../../schema/program-run.ts';
import type { Report, Result } from '../../schema/report.ts';
import { type Closeness, closenessOf, marginOf, summarizeRatios } from '../../stats/ratio.ts';
import { type CaseResults, referenceOf, resultFor, resultsByCase } from '../analysis.ts';

export const COSTS = ['wallMs', 'cpuMs', 'peakRssBytes', 'pageFaults'] as const;
export const SERVER_COSTS = ['idleRssBytes', 'score'] as const;
/** Columns that CSV has after all the rest, so that those keep their places. */
export const LATER_COSTS = ['peakTotalBytes', 'rate'] as const;
export const ALL_COSTS = [...COSTS, ...SERVER_COSTS, ...LATER_COSTS] as const;
export type Cost = (typeof ALL_COSTS)[number];

export type ProgramResult = Result & { readonly program: ProgramMetrics };

export interface RankedProgram extends CaseResults {
  /** Those that ran it as they were set up, the quickest first. */
  readonly finished: readonly ProgramResult[];
  /** Absent if it has no rival, or did not run the program. */
  readonly reference?: ProgramResult;
}

/** It is about a real program. */
export const isExec = ({ cases }: Report): boolean =>
  cases.length > 0 && cases.every(({ suite }) => isProgramSuite(suite));

/** However steady they are, figures this close are no lead. */
const LEAST_LEAD = 0.01;

export function pairedRatioOf(program: ProgramMetrics, cost: Cost): Ratio | undefined {
  const ratios: Partial<Record<Cost, Ratio>> = {
    wallMs: program.wallRatio,
    cpuMs: program.cpuRatio,
    score: program.scoreRatio,
    rate: program.rateRatio,
  };
  return ratios[cost];
}

/** Under this, the other processes are a shell or the like. */
const NOTABLE_COMPANY = 1.05;

/** Whether the memory of all its processes is notably more than that of the largest, under any allocator. */
export const hasSeveralProcesses = (results: readonly Result[]): boolean =>
  results.some(
    ({ program }) =>
      (program?.peakTotalBytes?.median ?? 0) > NOTABLE_COMPANY * (program?.peakRssBytes.median ?? 0),
  );

/** Those that were measured, and say something. Of the two peaks, that is the one for the whole program. */
export function costsOf({ finished }: RankedProgram): Cost[] {
  const isSetTime = finished.some(({ program }) => program.setTime);
  const left: Cost[] = [hasSeveralProcesses(finished) ? 'peakRssBytes' : 'peakTotalBytes'];
  if (isSetTime || speedCostOf(finished) === 'rate') left.push('wallMs');
  // A server that does less work in the set time also takes less CPU time over it.
  if (isSetTime) left.push('cpuMs', 'pageFaults');
  const speedFirst = new Set([speedCostOf(finished), ...ALL_COSTS]);
  return [...speedFirst].filter(
    (cost) => !left.includes(cost) && finished.some(({ program }) => program[cost]),
  );
}

/** What stands for a program's speed. */
export const speedCostOf = ([first]: readonly ProgramResult[]): Cost =>
  first?.program.score ? 'score' : first?.program.rate ? 'rate' : 'wallMs';

export const isMoreBetter = ({ betterScore }: ProgramMetrics, cost: Cost): boolean =>
  cost === 'rate' || (cost === 'score' && betterScore === 'higher');

/** Sliced pairs ran at different moments, so only their ratios compare. Those scale the reference's time. */
export function estimatedFigure({ program }: ProgramResult, cost: Cost, { reference }: RankedProgram): Ratio {
  const ratio = program.timing === 'sliced' && pairedRatioOf(program, cost);
  const scale = reference?.program[cost]?.median;
  if (!ratio || !scale) return program[cost] ?? { median: 0 };
  const { median, interval } = ratio;
  return {
    median: scale * median,
    interval: interval && { ...interval, low: scale * interval.low, high: scale * interval.high },
  };
}

/** What results are ordered by: the paired ratio where there is one, or else the figure itself. */
export const estimateOf = ({ program }: ProgramResult, cost: Cost): Ratio =>
  pairedRatioOf(program, cost) ??
  summarizeRatios(program[cost]?.rounds ?? []) ?? { median: program[cost]?.median ?? 0 };

export function closenessIn(a: ProgramResult, b: ProgramResult, cost: Cost): Closeness {
  const [first, second] = [estimateOf(a, cost), estimateOf(b, cost)];
  const closeness = closenessOf(first, second);
  return closeness === 'apart' && Math.abs(Math.log(first.median / second.median)) < LEAST_LEAD
    ? 'tied'
    : closeness;
}

const byCost = (results: readonly ProgramResult[], cost: Cost): ProgramResult[] =>
  results.toSorted(
    (a, b) =>
      (estimateOf(a, cost).median - estimateOf(b, cost).median) * (isMoreBetter(a.program, cost) ? -1 : 1),
  );

export function rankPrograms(report: Report): RankedProgram[] {
  const groups = resultsByCase(report).filter(({ entry }) => entry.suite !== EXPLAIN_SUITE);
  return groups.flatMap((group) => {
    const measured = group.results.filter((result): result is ProgramResult => result.program !== undefined);
    // Its figures are not those of what its name stands for.
    const ran = measured.filter(
      ({ allocator }) => !report.allocators.find(({ name }) => name === allocator)?.rejectedSettings,
    );
    const reference = measured[0]?.program.ratiosTo ?? referenceOf(report);
    const base = ran.length > 1 ? ran.find((result) => result === resultFor(reference, group)) : undefined;
    return measured.length ? { ...group, finished: byCost(ran, speedCostOf(ran)), reference: base } : [];
  });
}

/** The cheapest, then those that are not shown to be behind it. A lead needs a rival, and enough rounds. */
export function cheapest({ finished }: RankedProgram, cost: Cost): ProgramResult[] {
  const [best, ...rest] = byCost(finished, cost);
  if (!best || rest.length === 0 || finished.some((one) => !estimateOf(one, cost).interval)) return [];
  return [best, ...rest.filter((other) => closenessIn(other, best, cost) !== 'apart')];
}

/** A tie between ratios that are less certain than this may hide a difference worth having. */
const NOISY_MARGIN = 0.03;

/** Whether more precise runs might name a fastest, where these can't. */
export function noiseHidesTheLead(ranked: RankedProgram): boolean {
  const cost = speedCostOf(ranked.finished);
  const tied = cheapest(ranked, cost);
  return tied.length > 1 && tied.some((one) => marginOf(estimateOf(one, cost)) > NOISY_MARGIN);
}
