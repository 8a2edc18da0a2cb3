/** Puts what a search found into the report's fields. */
import type { ProgramComparison } from '../exec/compare-programs.ts';
import type { Program } from '../exec/program.ts';
import type { RunFigure } from '../exec/rounds.ts';
import { deploymentOf, lastingPathOf } from '../plugins/libraries/deployment.ts';
import { locate, PRODUCTION } from '../plugins/libraries/installed.ts';
import { tunableIn } from '../plugins/settings/catalogue.ts';
import { TRIM, trimSource } from '../plugins/settings/trim.ts';
import type { Explanation } from '../schema/explanation.ts';
import type { Ratio } from '../schema/metrics.ts';
import type { Caveat, Recommendation, Tried } from '../schema/recommendation.ts';
import type { Report } from '../schema/report.ts';
import { costsOf, mostGainOf } from './choose.ts';
import type { Clock } from './clock.ts';
import type { Confirmation, Judged } from './confirm.ts';
import { AXES, type Axis, axesOf } from './objective.ts';
import { type Entry, isRemedy, type UntunedAllocator } from './options.ts';
import type { Race } from './race.ts';
import { unsettledIn } from './unsettled.ts';

export interface Findings {
  readonly comparison: ProgramComparison;
  readonly baseline: UntunedAllocator;
  readonly race: Race;
  readonly confirmation: Confirmation;
  readonly clock: Clock;
  readonly memory?: Explanation;
}

function environmentOf({ candidate }: Entry, program: Program): Record<string, string> {
  const libraries = [...candidate.preload.libraries.map(lastingPathOf), ...candidate.beside];
  return {
    ...(libraries.length > 0 && { LD_PRELOAD: [...libraries, ...program.keptPreloads(candidate)].join(' ') }),
    ...candidate.plugin.environment,
  };
}

function triedIn(
  { race, baseline, comparison, confirmation }: Findings,
  finalists: readonly Judged[],
): Tried[] {
  const { name } = baseline.candidate.plugin;
  const points = [
    {
      name,
      allocator: name,
      environment: {},
      runs: (finalists.length ? confirmation.rounds : race.rounds).valuesOf(baseline.candidate, 'wallMs')
        .length,
      time: 1,
      memory: 1,
      finalist: true,
    },
    ...race.ranked.map((entry) => {
      const finalist = finalists.find((one) => one.entry === entry);
      return {
        name: entry.candidate.plugin.name,
        allocator: entry.allocator.candidate.plugin.name,
        environment: environmentOf(entry, comparison.program),
        runs: (finalist?.ratios.time ?? race.rounds.valuesOf(entry.candidate, 'wallMs')).length,
        ...(finalist ? costsOf(finalist) : race.costsOf(entry)),
        finalist: finalist !== undefined,
      };
    }),
  ];
  return points.map((point) => ({
    ...point,
    onFront: !points.some(({ time, memory }) => time < point.time && memory < point.memory),
  }));
}

function caveatsOn(pick: Entry, baseline: UntunedAllocator): Caveat[] {
  const { plugin, settings } = pick.candidate;
  const forRuntime = pick.presets.filter(isRemedy).flatMap(({ environment }) => Object.keys(environment));
  const unproven = settings
    .filter(
      ({ state, setting }) =>
        state === 'unproven' && !forRuntime.some((name) => setting.startsWith(`${name}=`)),
    )
    .map(({ setting }) => setting);
  const staysHardened =
    pick.allocator.isBaseline || tunableIn(plugin.load.library)?.isHardened || plugin.origin !== 'installed';
  const restsOn = new Set(pick.presets.flatMap((preset) => preset.restsOn ?? []));
  return [
    ...(baseline.tunable?.isHardened && !staysHardened
      ? [{ kind: 'hardening', baseline: baseline.name } as const]
      : []),
    ...[...restsOn].map((kind) => ({ kind })),
    ...pick.presets.flatMap(({ sideEffect }) =>
      sideEffect ? ({ kind: 'side-effect', detail: sideEffect } as const) : [],
    ),
    ...(unproven.length ? [{ kind: 'unproven', settings: unproven } as const] : []),
    ...(plugin.recipe ? [{ kind: 'own-build', spec: plugin.spec } as const] : []),
  ];
}

/** What limited the search, whatever came of it. */
function caveatsOnSearch({ race, comparison: { program } }: Findings): Caveat[] {
  const { ignored, doubt, dropsVariables, worker } = program.coverage;
  const { loaded, untried } = race;
  const shutOut = loaded.flatMap(({ candidate: { ended } }) =>
    ended?.skip?.kind === 'preload-ignored' ? ended.skip.detail : [],
  );
  const noPreload = dropsVariables
    ? `${worker?.program} is started with its environment cleared`
    : (ignored ?? shutOut[0]);
  const refused = loaded.filter(
    ({ candidate, presets }) => candidate.ended && !candidate.ended.skip && presets.some(isRemedy),
  );
  const hasOptions = loaded.length + untried.length > 0;
  const caveats: (Caveat | false | '' | undefined)[] = [
    untried.length > 0 && { kind: 'untried', count: untried.length },
    noPreload && { kind: hasOptions ? 'settings-only' : 'out-of-reach', detail: noPreload },
    doubt && { kind: hasOptions ? 'partly-reached' : 'out-of-reach', detail: doubt },
    program.hidesItsWork && { kind: 'set-time' },
    refused.length > 0 && { kind: 'refused', names: refused.map(({ candidate }) => candidate.plugin.name) },
  ];
  return caveats.flatMap((caveat) => caveat || []);
}

/** One run's luck explains less than this. */
const NOTABLE_TRADE = { gain: 0.2, loss: 1.1 };

/** Those that `balanced` passed over, and that the goal for one axis alone might take. */
function tradesIn(candidates: readonly Tried[], chosen: string): Caveat[] {
  const own = candidates.find(({ name }) => name === chosen) ?? { time: 1, memory: 1 };
  return AXES.flatMap((axis) => {
    const [best] = candidates
      .filter(
        (one) =>
          one[axis] < own[axis] - NOTABLE_TRADE.gain && Math.max(one.time, one.memory) > NOTABLE_TRADE.loss,
      )
      .sort((a, b) => a.time + a.memory - (b.time + b.memory));
    return best ? ({ kind: 'trade', name: best.name, goal: axis } as const) : [];
  });
}

/** Of the finalists that could have been picked. */
function missedGainOf({ confirmation, race }: Findings): Recommendation['missedGain'] {
  const harmless = confirmation.finalists.filter((one) => confirmation.verdictOn(one).kind !== 'harmful');
  const on = (axis: Axis): number => Math.max(0, ...harmless.map((one) => mostGainOf(one, axis)));
  return Object.fromEntries(axesOf(race.criteria.goal).map((axis) => [axis, on(axis)]));
}

export function recommend(
  findings: Findings,
  { complete, results }: Report,
  isOpenSearch: boolean,
): Recommendation {
  const { race, baseline, confirmation, clock, memory } = findings;
  const { program } = findings.comparison;
  const { reference } = program;
  const finalists = complete ? confirmation.finalists : [];
  const proven = complete ? confirmation.pick : undefined;
  const pick = complete ? proven?.entry : race.leader;
  const chosen = pick?.candidate ?? reference;
  const ratioOf = (figure: RunFigure): Ratio | undefined =>
    (complete ? confirmation.rounds : race.rounds).ratioOf(chosen, reference, figure);
  const isClimbing = results.some(
    ({ allocator, program }) =>
      program?.stillClimbing && [chosen, reference].some(({ plugin }) => plugin.name === allocator),
  );
  const unsettled = complete && !program.hidesItsWork ? unsettledIn(race, confirmation, clock) : undefined;
  const candidates = triedIn(findings, finalists);
  const outcome = proven ? 'change' : unsettled || finalists.length === 0 ? 'inconclusive' : 'keep';
  return {
    goal: race.criteria.goal,
    outcome,
    change: pick !== undefined,
    confirmed: complete,
    allocator: pick?.allocator.name ?? reference.plugin.name,
    candidate: chosen.plugin.name,
    environment: pick ? environmentOf(pick, program) : {},
    ownLibrary: pick?.presets.includes(TRIM)
      ? { path: chosen.beside[0] ?? '', source: trimSource() }
      : undefined,
    ...(pick && !pick.allocator.isBaseline && deploymentOf(chosen.plugin, chosen.preload.libraries)),
    ratios: {
      wall: ratioOf('wallMs'),
      cpu: ratioOf('cpuMs'),
      peakRss: ratioOf('peakRssBytes'),
      peakTotal: ratioOf('peakTotalBytes'),
      idleRss: ratioOf('idleRssBytes'),
      score: ratioOf('score'),
      rate: ratioOf('rate'),
    },
    missedGain: outcome === 'keep' ? missedGainOf(findings) : undefined,
    unsettled,
    memory,
    caveats: [
      ...(pick ? caveatsOn(pick, baseline) : []),
      ...(isClimbing && !memory ? [{ kind: 'climbing' } as const] : []),
      ...caveatsOnSearch(findings),
      ...(complete && race.criteria.goal === 'balanced' ? tradesIn(candidates, chosen.plugin.name) : []),
    ],
    notInstalled: PRODUCTION.filter(
      (production) => isOpenSearch && !program.coverage.ignored && !locate(production),
    ).map(({ name, debianPackage }) => ({ name, debianPackage })),
    candidates,
  };
}
