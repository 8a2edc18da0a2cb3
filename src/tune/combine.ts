/** Presets that helped apart may help more together, or one may pay for what another costs. */
import type { Remedy } from '../plugins/settings/runtimes.ts';
import type { Estimates } from './estimates.ts';
import { type Costs, LEAST_CHANGE, toleranceAt } from './objective.ts';
import { type Entry, fits, goTogether, type Option } from './options.ts';

const MOST_PRESETS = 3;
/** Of the best so far, these many are built on. */
const MOST_BASES = 8;

const isSame = (a: Option, b: Option): boolean =>
  a.allocator === b.allocator &&
  a.presets.length === b.presets.length &&
  a.presets.every((one) => b.presets.includes(one));

/** What each preset did, wherever two entries differ by it alone. */
function effectsIn(ranked: readonly Entry[], estimates: Estimates): { preset: Remedy; by: Costs }[] {
  return ranked.flatMap((entry) =>
    entry.presets.flatMap((preset) => {
      const without = {
        allocator: entry.allocator,
        presets: entry.presets.filter((other) => other !== preset),
      };
      const twin = ranked.find((other) => isSame(other, without));
      const isBaseline = without.allocator.isBaseline && without.presets.length === 0;
      if (!twin && !isBaseline) return [];
      const [after, before] = [
        estimates.costsOf(entry),
        twin ? estimates.costsOf(twin) : { time: 1, memory: 1 },
      ];
      return { preset, by: { time: after.time / before.time, memory: after.memory / before.memory } };
    }),
  );
}

/** The untried one that promises most, if it promises to take the lead. */
export function likeliestCombination(
  ranked: readonly Entry[],
  known: readonly Option[],
  estimates: Estimates,
): Option | undefined {
  const best = Math.min(0, ...ranked.map((entry) => estimates.objectiveOf(entry)));
  const effects = effectsIn(ranked, estimates).filter(
    ({ by }) => Math.min(by.time, by.memory) < 1 - LEAST_CHANGE,
  );
  // The quickest may be past a guard on memory by itself, and so far down the ranking.
  const quickest = ranked
    .toSorted((a, b) => estimates.costsOf(a).time - estimates.costsOf(b).time)
    .slice(0, 3);
  const bases = [...ranked.slice(0, MOST_BASES), ...quickest].filter(
    ({ presets }) => presets.length < MOST_PRESETS,
  );
  const [first] = bases
    .flatMap((base) =>
      effects.flatMap(({ preset, by }) => {
        const option = { allocator: base.allocator, presets: [...base.presets, preset] };
        if (
          !fits(preset, base.allocator) ||
          !goTogether(option.presets) ||
          known.some((one) => isSame(one, option))
        )
          return [];
        const { time, memory } = estimates.costsOf(base);
        return {
          option,
          promise: estimates.objectiveAt({ time: time * by.time, memory: memory * by.memory }, base),
        };
      }),
    )
    .filter(({ promise }) => promise < best - toleranceAt(best))
    .sort((a, b) => a.promise - b.promise);
  return first?.option;
}
