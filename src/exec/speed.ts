import type { Program } from './program.ts';
import type { RunFigure } from './rounds.ts';

/** A figure, and −1 if more of it is better. */
export interface Measure {
  readonly figure: RunFigure;
  readonly sign: 1 | -1;
}

export const WALL_TIME: Measure = { figure: 'wallMs', sign: 1 };
export const RATE: Measure = { figure: 'rate', sign: -1 };

/** What stands for a program's speed: the user's score, or else the load's rate, or else the time. */
export function speedOf({ settings: { server }, usual }: Program): Measure {
  if (server?.score) return { figure: 'score', sign: server.lowerIsBetter ? 1 : -1 };
  return usual?.rate ? RATE : WALL_TIME;
}
