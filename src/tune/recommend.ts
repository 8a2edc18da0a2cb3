/** Puts what a search found into the report's fields. */
import type { ProgramComparison } from '../exec/compare-programs.ts';
import type { Program } from '../exec/program.ts';
import type { Rounds, RunFigure } from '../exec/rounds.ts';
import { deploymentOf, lastingPathOf } from '../plugins/deployment.ts';
import { locate, PRODUCTION } from '../plugins/installed.ts';
import { tunableIn } from '../plugins/settings/catalogue.ts';
import type { Ratio } from '../schema/metrics.ts';
import type { Caveat, Goal, Recommendation, Tried } from '../schema/recommendation.ts';
import type { Report } from '../schema/report.ts';
import { summarizeRatios } from '../stats/ratio.ts';
import { geometricMean, median } from '../stats/summary.ts';
import { KiB } from '../support/units.ts';
import { choose, type Finalist } from './choose.ts';
import { type Axis, axesOf, figureFor, LEAST_CHANGE } from './objective.ts';
import { complexityOf, type Stock } from './options.ts';
import type { Entry, Race } from './race.ts';

export interface Findings {
  readonly comparison: ProgramComparison;
  readonly goal: Goal;
  readonly baseline: Stock;
  readonly race: Race;
  readonly finalists: readonly Entry[];
  readonly confirming: Rounds;
}

/** The pages of a small program come and go by this much with its layout. */
const LEAST_MEMORY_GAIN_BYTES = 512 * KiB;

function confirmedFinalists({
  finalists,
  confirming,
  race,
  comparison: { program },
}: Findings): (Entry & Finalist)[] {
  const ratiosOn = ({ candidate }: Entry, axis: Axis): number[] => {
    const { figure, sign } = figureFor(axis, program.settings.server);
    return confirming.pairedRatios(candidate, program.reference, figure).map((ratio) => ratio ** sign);
  };
  return finalists
    .map((entry) => ({
      ...entry,
      complexity: complexityOf(entry),
      ratios: { time: ratiosOn(entry, 'time'), memory: ratiosOn(entry, 'memory') },
    }))
    .filter(
      ({ candidate, ratios }) =>
        race.isSound(candidate) && ratios.time.length > 0 && ratios.memory.length > 0,
    );
}

function environmentOf({ candidate, stock }: Entry, program: Program): Record<string, string> {
  const libraries = candidate.preload.libraries.map(lastingPathOf);
  return {
    ...(!stock.isBaseline &&
      libraries.length > 0 && { LD_PRELOAD: [...libraries, ...program.keptPreloads(candidate)].join(' ') }),
    ...candidate.plugin.environment,
  };
}

function triedIn(
  { race, baseline, comparison, confirming }: Findings,
  finalists: readonly (Entry & Finalist)[],
): Tried[] {
  const { name } = baseline.candidate.plugin;
  const points = [
    {
      name,
      allocator: name,
      environment: {},
      runs: (finalists.length ? confirming : race.rounds).valuesOf(baseline.candidate, 'wallMs').length,
      time: 1,
      memory: 1,
      finalist: true,
    },
    ...race.sound.map((entry) => {
      const ratios = finalists.find(({ candidate }) => candidate === entry.candidate)?.ratios;
      const on = (axis: Axis): number =>
        ratios ? geometricMean(ratios[axis]) : Math.exp(race.costsOf(entry)[axis]);
      return {
        name: entry.candidate.plugin.name,
        allocator: entry.stock.candidate.plugin.name,
        environment: environmentOf(entry, comparison.program),
        runs: (ratios?.time ?? race.rounds.valuesOf(entry.candidate, 'wallMs')).length,
        time: on('time'),
        memory: on('memory'),
        finalist: ratios !== undefined,
      };
    }),
  ];
  return points.map((point) => ({
    ...point,
    onFront: !points.some(({ time, memory }) => time < point.time && memory < point.memory),
  }));
}

function caveatsOn(pick: Entry, baseline: Stock): Caveat[] {
  const { plugin, settings } = pick.candidate;
  const unproven = settings.filter(({ state }) => state === 'unproven').map(({ setting }) => setting);
  const staysHardened =
    pick.stock.isBaseline || tunableIn(plugin.load.library)?.isHardened || plugin.origin !== 'installed';
  const restsOn = new Set(pick.presets.flatMap((preset) => preset.restsOn ?? []));
  return [
    ...(baseline.tunable?.isHardened && !staysHardened
      ? [{ kind: 'hardening', baseline: baseline.name } as const]
      : []),
    ...[...restsOn].map((kind) => ({ kind })),
    ...(unproven.length ? [{ kind: 'unproven', settings: unproven } as const] : []),
    ...(plugin.recipe ? [{ kind: 'own-build', spec: plugin.spec } as const] : []),
  ];
}

function missedGainOf(finalists: readonly Finalist[], goal: Goal): Recommendation['missedGain'] {
  const on = (axis: Axis): number =>
    Math.max(0, ...finalists.map(({ ratios }) => 1 - (summarizeRatios(ratios[axis])?.interval?.low ?? 1)));
  return finalists.length ? Object.fromEntries(axesOf(goal).map((axis) => [axis, on(axis)])) : undefined;
}

export function recommend(
  findings: Findings,
  { complete, results }: Report,
  isOpenSearch: boolean,
): Recommendation {
  const { goal, race, baseline, confirming } = findings;
  const { reference, settings, coverage } = findings.comparison.program;
  const finalists = confirmedFinalists(findings);
  const memoryBytes =
    median(confirming.valuesOf(reference, figureFor('memory', settings.server).figure)) || 1;
  const leastGain = {
    time: LEAST_CHANGE,
    memory: Math.max(LEAST_CHANGE, LEAST_MEMORY_GAIN_BYTES / memoryBytes),
  };
  const { leader } = race;
  const bestSoFar = leader && race.objectiveOf(leader) < -LEAST_CHANGE ? leader : undefined;
  const pick = complete ? choose(finalists, goal, leastGain) : bestSoFar;
  const chosen = pick?.candidate ?? reference;
  const ratioOf = (figure: RunFigure): Ratio | undefined =>
    (complete ? confirming : race.rounds).ratioOf(chosen, reference, figure);
  const isClimbing = results.some(
    ({ allocator, program }) =>
      program?.stillClimbing && [chosen, reference].some(({ plugin }) => plugin.name === allocator),
  );
  return {
    goal,
    change: pick !== undefined,
    confirmed: complete,
    allocator: pick?.stock.name ?? reference.plugin.name,
    candidate: chosen.plugin.name,
    environment: pick ? environmentOf(pick, findings.comparison.program) : {},
    ...(pick && !pick.stock.isBaseline && deploymentOf(chosen.plugin, chosen.preload.libraries)),
    ratios: {
      wall: ratioOf('wallMs'),
      cpu: ratioOf('cpuMs'),
      peakRss: ratioOf('peakRssBytes'),
      idleRss: ratioOf('idleRssBytes'),
      score: ratioOf('score'),
    },
    missedGain: pick || !complete ? undefined : missedGainOf(finalists, goal),
    caveats: [
      ...(pick ? caveatsOn(pick, baseline) : []),
      ...(isClimbing ? [{ kind: 'climbing' } as const] : []),
      ...(race.untried ? [{ kind: 'untried', count: race.untried } as const] : []),
      ...(coverage.ignored ? [{ kind: 'out-of-reach', detail: coverage.ignored } as const] : []),
    ],
    notInstalled: PRODUCTION.filter((production) => isOpenSearch && !locate(production)).map(
      ({ name, debianPackage }) => ({ name, debianPackage }),
    ),
    candidates: triedIn(findings, complete ? finalists : []),
  };
}
