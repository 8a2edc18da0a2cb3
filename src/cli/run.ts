import { type Command, Option } from 'commander';
import { loadProject } from '../config/load.ts';
import { preparePlan } from '../config/plan.ts';
import { distinctFailures } from '../fuzz/from-run.ts';
import { assertUsableFolder, DEFAULT_FOLDER } from '../fuzz/reproducer.ts';
import { requireSomethingCompared } from '../gate/saved/changes.ts';
import { selectionLike, settingsLike } from '../gate/saved/scope.ts';
import { hasFailed } from '../report/analysis.ts';
import { formats } from '../report/formats.ts';
import { blameOf } from '../report/sections/headline.ts';
import { filesOf } from '../runner/plugin.ts';
import { isFailure } from '../schema/report.ts';
import { printable } from '../support/text.ts';
import { type AllocatorFlag, addAllocatorOptions } from './allocator-option.ts';
import { addBaselineOptions, type BaselineFlags, readBaseline, runShare } from './baseline.ts';
import { type ConfigFlag, configOption, configWords } from './config-option.ts';
import { runUnderGdb } from './gdb.ts';
import { handleInterrupts } from './interrupt.ts';
import { addOutputOptions, checkOutputs, emitReport, takesStdout } from './outputs.ts';
import { showProgress } from './progress.ts';
import { addSelectionOptions, selectionOf, settingsOf } from './selection.ts';
import { shrinkFailedWorkloads } from './shrinking.ts';

interface RunFlags extends BaselineFlags, ConfigFlag, AllocatorFlag {
  readonly sanitize?: boolean;
  /** The folder for reproducers. */
  readonly shrink?: string;
  readonly gdb?: boolean;
}

async function run(flags: RunFlags): Promise<void> {
  const { allocator: allocators, sanitize, shrink: folder, strict } = flags;
  const interrupts = handleInterrupts();
  checkOutputs(flags, flags.trace);
  if (folder !== undefined) assertUsableFolder(folder);
  const project = await loadProject(flags.config);
  const baseline = readBaseline(flags);
  const selection = selectionLike(baseline, selectionOf(flags));
  const { plugins, cases } = await preparePlan({ ...selection, allocators, sanitize }, project);
  checkOutputs(flags, [...(project.path ? [project.path] : []), ...plugins.flatMap(filesOf)]);
  const loadFlags = [...configWords(flags), ...(sanitize ? ['--sanitize'] : [])];
  const repeatFlags = [...loadFlags, ...(strict ? ['--strict'] : [])];
  const plan = {
    ...settingsLike(baseline, settingsOf(flags)),
    plugins,
    cases,
    repeatFlags,
    signal: interrupts.signal,
  };
  if (flags.gdb) {
    process.exitCode = await runUnderGdb(plan, strict);
    return;
  }

  interrupts.beginWork();
  const progress = showProgress();
  const report = await runShare({ ...plan, onProgress: progress.update }, baseline, flags, project).finally(
    progress.stop,
  );
  await emitReport(report, flags);
  requireSomethingCompared(report);

  const failures = interrupts.signal.aborted ? [] : distinctFailures(report, cases);
  if (folder !== undefined) {
    if (failures.length === 0) console.error('No workload failed, so there is nothing to shrink.');
    await shrinkFailedWorkloads(failures, plan, { folder, flags: loadFlags });
  } else if (failures.some(({ result }) => isFailure(result.status))) {
    console.error(
      'A workload failed. Add --shrink to cut it down to a few calls and a C program, or --gdb to debug it.',
    );
  }
  const blame = !interrupts.exitCode() && blameOf(report, strict, !allocators);
  if (blame) (takesStdout(flags) ? console.error : console.log)(printable(blame));
  process.exitCode = interrupts.exitCode() ?? (hasFailed(report, strict) ? 1 : 0);
}

export function registerRun(program: Command): void {
  const command = program
    .command('run')
    .description('check and measure allocators')
    .optionsGroup('Allocators:');
  addAllocatorOptions(
    command,
    'a name from `heapbench list`, or [name=]path to a .c, .cpp, .so, .ts or folder (repeatable; default: all that are found)',
  ).addOption(configOption());
  addOutputOptions(addSelectionOptions(addBaselineOptions(command)))
    .addOption(
      new Option('--brief', 'print only the first table, and what went wrong').conflicts([
        'verbose',
        'baseline',
      ]),
    )
    .optionsGroup('Debugging:')
    .option('--sanitize', 'build sources with UBSan')
    .addOption(
      new Option('--shrink [DIR]', 'cut each failed workload down to a C program and a trace, in DIR').preset(
        DEFAULT_FOLDER,
      ),
    )
    .addOption(
      new Option('--gdb', 'run one case of one allocator under gdb').conflicts([
        'shrink',
        'baseline',
        'shard',
        ...formats.map(({ name }) => name),
      ]),
    )
    .action(run);
}
