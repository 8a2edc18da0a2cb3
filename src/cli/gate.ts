import type { Command } from 'commander';
import { loadProject, type Project } from '../config/load.ts';
import { preparePlan } from '../config/plan.ts';
import { selectCases } from '../driver/cases/select.ts';
import { takeShard } from '../driver/cases/shard.ts';
import type { Plan } from '../driver/run.ts';
import { gatePair, type PairedPlan } from '../gate/live/compare-allocators.ts';
import { opposite, type Pair, pairOf, SIDES, type Side, together } from '../gate/pair.ts';
import { requireSomethingCompared } from '../gate/saved/changes.ts';
import { gateAgainstSaved, gateReports, type SavedGateOptions } from '../gate/saved/compare-reports.ts';
import { selectionLike } from '../gate/saved/scope.ts';
import { isReportPath, namedApart, pluginAtRef } from '../gate/sides.ts';
import { resolvePlugin } from '../plugins/resolve.ts';
import { hasFailed } from '../report/analysis.ts';
import { readReport } from '../report/read.ts';
import { buildRunner } from '../runner/launch.ts';
import { filesOf, type Plugin } from '../runner/plugin.ts';
import type { GateSide } from '../schema/gate-report.ts';
import type { Report } from '../schema/report.ts';
import { InputError } from '../support/errors.ts';
import { requireLinux } from '../support/platform.ts';
import { addComparingOptions, type ComparingFlags, comparingOf } from './comparing.ts';
import { type ConfigFlag, configOption, configWords } from './config-option.ts';
import { handleInterrupts, type Interrupts } from './interrupt.ts';
import { addOutputOptions, checkOutputs, emitReport, type OutputFlags } from './outputs.ts';
import { showProgress } from './progress.ts';
import { addSelectionOptions, type SelectionFlags, selectionOf, settingsOf } from './selection.ts';
import { secondsAsMs } from './values.ts';

type GateFlags = SelectionFlags &
  OutputFlags &
  ConfigFlag &
  ComparingFlags & { readonly baseRef?: string; readonly time?: number };

/** One `heapbench gate`, as it was asked for. */
interface Request {
  readonly sides: Pair<GateSide>;
  readonly flags: GateFlags;
  readonly project: Project;
  readonly interrupts: Interrupts;
}

function sidesOf([first, second]: readonly [string, string?], baseRef: string | undefined): Pair<GateSide> {
  const named = (label: string): GateSide => ({ label, source: isReportPath(label) ? 'report' : 'measured' });
  if (baseRef === undefined) {
    if (second === undefined) throw new InputError('gate needs BASE and HEAD, or --base-ref REF and HEAD');
    return { base: named(first), head: named(second) };
  }
  if (second !== undefined) throw new InputError('--base-ref stands for BASE, so give only HEAD');
  if (isReportPath(first))
    throw new InputError(`--base-ref needs an allocator to build, and ${first} is a report`);
  return { base: { label: baseRef, source: 'measured' }, head: named(first) };
}

const optionsOf = ({ sides, flags, project }: Request): SavedGateOptions => ({
  sides,
  ...comparingOf(flags, project),
});

/** Gives `work` its settings and a progress bar, once it is sure that no output would replace an allocator's source. */
async function measuring(
  { flags, interrupts }: Request,
  plugins: readonly Plugin[],
  work: (plan: Omit<Plan, 'plugins' | 'cases'>) => Promise<Report>,
): Promise<Report> {
  checkOutputs(flags, plugins.flatMap(filesOf));
  await buildRunner();
  interrupts.beginWork();
  const progress = showProgress();
  const repeatFlags = [...configWords(flags), ...(flags.strict ? ['--strict'] : [])];
  return work({
    ...settingsOf(flags),
    repeatFlags,
    signal: interrupts.signal,
    onProgress: progress.update,
  }).finally(progress.stop);
}

async function resolveBoth({
  sides,
  flags,
  project: { named },
}: Request): Promise<Pick<PairedPlan, 'sides' | 'plugins'>> {
  const resolve = (side: Side): Promise<Plugin> => resolvePlugin(sides[side].label, { named });
  if (flags.baseRef === undefined) return { sides, plugins: namedApart(await together(resolve)) };
  const head = await resolve('head');
  const { plugin: base, commit } = await pluginAtRef(head, flags.baseRef, named);
  return { sides: { ...sides, base: { ...sides.base, commit } }, plugins: namedApart({ base, head }) };
}

async function gateAllocators(request: Request): Promise<Report> {
  const { flags, project } = request;
  if (flags.reference !== undefined)
    throw new InputError('--reference is for a saved report; two allocators are compared with each other');
  const share = takeShard(await selectCases(selectionOf(flags), project.suites), flags.shard);
  const both = await resolveBoth(request);
  return measuring(request, Object.values(both.plugins), (plan) =>
    gatePair({ ...plan, ...optionsOf(request), ...share, ...both, extraMs: flags.time }),
  );
}

async function gateOneSaved(request: Request, savedSide: Side): Promise<Report> {
  const { sides, flags, project } = request;
  const saved = readReport(sides[savedSide].label);
  const selection = selectionLike(saved, selectionOf(flags));
  const prepared = await preparePlan(
    { ...selection, allocators: [sides[opposite(savedSide)].label] },
    project,
  );
  return measuring(request, prepared.plugins, (plan) =>
    gateAgainstSaved({
      ...plan,
      ...prepared,
      ...optionsOf(request),
      selection,
      saved,
      savedSide,
      named: project.named,
      shardChoice: flags.shard,
    }),
  );
}

function gateBothSaved(request: Request): Report {
  const { sides, flags } = request;
  const idle = (['shard', 'trace', 'seed', 'profile'] as const).find((flag) => flags[flag] !== undefined);
  if (idle) throw new InputError(`--${idle} has no effect on two saved reports, since nothing is run`);
  const report = gateReports(
    pairOf((side) => readReport(sides[side].label)),
    optionsOf(request),
  );
  // With no measurements to keep, this refusal need not wait for the outputs.
  requireSomethingCompared(report);
  return report;
}

async function gate(first: string, second: string | undefined, flags: GateFlags): Promise<void> {
  const sides = sidesOf([first, second], flags.baseRef);
  const savedSides = SIDES.filter((side) => sides[side].source === 'report');
  const measures = savedSides.length < SIDES.length;
  if (measures) requireLinux();
  const request: Request = {
    sides,
    flags,
    project: await loadProject(flags.config),
    interrupts: handleInterrupts(),
  };
  const reports = savedSides.map((side) => sides[side].label);
  checkOutputs(flags, [flags.trace ?? [], reports, request.project.path ?? []].flat());

  const [savedSide] = savedSides;
  const report = !measures
    ? gateBothSaved(request)
    : await (savedSide ? gateOneSaved(request, savedSide) : gateAllocators(request));
  await emitReport(report, { ...flags, save: flags.save && measures });
  requireSomethingCompared(report);
  process.exitCode = request.interrupts.exitCode() ?? (hasFailed(report) ? 1 : 0);
}

export function registerGate(program: Command): void {
  const command = program
    .command('gate')
    .description('compare two versions of an allocator, and exit 1 on a regression')
    .usage('[options] BASE HEAD\n       heapbench gate [options] --base-ref REF HEAD')
    .argument('<base>', "an allocator's SPEC, or a saved report")
    .argument('[head]', 'the same, for the new version')
    .addOption(configOption())
    .optionsGroup('Comparing:')
    .option('--base-ref <REF>', "build the base from HEAD's path as it is at this git ref")
    .option(
      '--time <SECONDS>',
      'with two allocators, how long to go on measuring what is in doubt (default: by the number of cases)',
      secondsAsMs,
    );
  addOutputOptions(addSelectionOptions(addComparingOptions(command))).action(gate);
}
