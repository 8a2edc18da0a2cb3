/** What the time did not allow, and the budget that would. */
import type { Recommendation } from '../schema/recommendation.ts';
import { sum } from '../stats/ratio.ts';
import { type Clock, SEARCH_SHARE } from './clock.ts';
import { type Confirmation, ROUNDS_WANTED } from './confirm.ts';
import { toleranceAt } from './objective.ts';
import { nameOf } from './options.ts';
import type { Race } from './race.ts';

/** For the baseline's runs among the first ones, and the repeats after them. */
const RUNS_PER_OPTION = 1.6;

/** Up, to two significant digits. */
function roundedUp(seconds: number): number {
  const step = 10 ** Math.max(0, Math.floor(Math.log10(seconds)) - 1);
  return step * Math.ceil(seconds / step);
}

/** Nothing if every candidate was tried, and none that might beat the answer is in doubt. */
export function unsettledIn(
  race: Race,
  confirmation: Confirmation,
  clock: Clock,
): Recommendation['unsettled'] {
  const { pick, finalists } = confirmation;
  const usualRounds = ROUNDS_WANTED[race.criteria.goal === 'memory' ? 'memory' : 'time'];
  const best = pick && confirmation.objectiveOf(pick);
  const open = finalists
    .filter((one) => best === undefined || confirmation.objectiveOf(one) < best - toleranceAt(best))
    .sort((a, b) => confirmation.objectiveOf(a) - confirmation.objectiveOf(b))
    .flatMap((one) => {
      const verdict = confirmation.verdictOn(one);
      return verdict.kind === 'open' ? { name: one.entry.candidate.plugin.name, ...verdict } : [];
    });
  const unproven = [
    ...open,
    ...confirmation.waiting.slice(0, 1).map((entry) => ({
      name: entry.candidate.plugin.name,
      doubt: 'gain' as const,
      axis: undefined,
      rounds: usualRounds,
    })),
  ];
  const untried = race.untried.map(nameOf);
  if (untried.length + unproven.length === 0) return undefined;

  const searchRuns = RUNS_PER_OPTION * (race.ranked.length + untried.length);
  const rounds = unproven.map((one) => one.rounds);
  const confirmingRuns = sum(rounds) + Math.max(2 * usualRounds, ...rounds);
  const runs = Math.max(untried.length && searchRuns / SEARCH_SHARE, searchRuns + confirmingRuns);
  return {
    untried,
    unproven: unproven.map(({ name, doubt, axis }) => ({ name, doubt, axis })),
    seconds: roundedUp(Math.max(runs * clock.runMs, 1.5 * clock.budgetMs) / 1000),
  };
}
