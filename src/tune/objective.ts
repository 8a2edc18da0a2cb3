/** What each goal makes of time and memory. All are ratios to the baseline, turned so that under 1 is better. */
import type { Program } from '../exec/program.ts';
import { type Measure, RATE, speedOf, WALL_TIME } from '../exec/speed.ts';
import type { Goal } from '../schema/recommendation.ts';
import { KiB } from '../support/units.ts';

export const AXES = ['time', 'memory'] as const;
export type Axis = (typeof AXES)[number];
export type Costs = Readonly<Record<Axis, number>>;

/** A smaller difference is no gain. */
export const LEAST_CHANGE = 0.02;
/** The pages of a small program come and go by this much with its layout. */
const LEAST_MEMORY_GAIN_BYTES = 512 * KiB;
/** A server that does less work needs less memory for it, so even `memory` limits what may be lost of that. */
const MOST_LOSS = { usual: 1.05, ofWorkForMemory: 1.25 };
/** Among those that tie on the goal, the other axis decides. */
const TIE_BREAK = 0.02;

const PEAK: Measure = { figure: 'peakTotalBytes', sign: 1 };
const IDLE: Measure = { figure: 'idleRssBytes', sign: 1 };

/** A pick must be shown to be no worse than `most` by this measure. */
export interface Guard {
  readonly measure: Measure;
  readonly axis: Axis;
  readonly most: number;
}

export interface Criteria {
  readonly goal: Goal;
  readonly measures: Readonly<Record<Axis, Measure>>;
  readonly guards: readonly Guard[];
  /** On each axis, the fraction that is worth a change. */
  readonly leastGain: Costs;
}

export const axesOf = (goal: Goal): readonly Axis[] => (goal === 'balanced' ? AXES : [goal]);

/** Under 0 is a gain. It is in shares of the baseline, so that halving what is already tiny counts for little. */
export function objectiveOf(goal: Goal, { time, memory }: Costs): number {
  const weight = (axis: Axis): number => (axesOf(goal).includes(axis) ? 1 : TIE_BREAK);
  return weight('time') * (time - 1) + weight('memory') * (memory - 1);
}

/** How far behind `objective` another may be, and still count as its equal. */
export const toleranceAt = (objective: number): number => Math.max(LEAST_CHANGE, -0.05 * objective);

/** After the program's first run. */
export function criteriaFor(goal: Goal, program: Program): Criteria {
  const { usual, settings } = program;
  const measures = { time: speedOf(program), memory: settings.server?.idleMs ? IDLE : PEAK };
  const guarding = (axis: Axis, all: readonly Measure[], most = MOST_LOSS.usual): Guard[] =>
    [...new Set(all)].map((measure) => ({ measure, axis, most }));
  const rate = usual?.rate ? [RATE] : [];
  const work = rate.length || measures.time === WALL_TIME ? rate : [measures.time];
  // A tool's rate may be of just a part of the load.
  const restOfLoad = measures.time === RATE ? [WALL_TIME] : [];
  const guards = {
    balanced: [
      ...guarding('time', [measures.time, ...rate, ...restOfLoad]),
      ...guarding('memory', [measures.memory, PEAK]),
    ],
    time: guarding('time', measures.time === RATE ? restOfLoad : rate),
    memory: guarding('time', work, MOST_LOSS.ofWorkForMemory),
  };
  const leastMemory = LEAST_MEMORY_GAIN_BYTES / (usual?.[measures.memory.figure] || 1);
  return {
    goal,
    measures,
    guards: guards[goal],
    leastGain: { time: LEAST_CHANGE, memory: Math.max(LEAST_CHANGE, leastMemory) },
  };
}
