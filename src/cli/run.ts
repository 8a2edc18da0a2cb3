import type { Command } from 'commander';
import { runPlan } from '../driver/run.ts';
import { selectCases } from '../driver/select.ts';
import { SANITIZE_FLAGS } from '../plugins/link.ts';
import { defaultSpecs, resolvePlugins } from '../plugins/resolve.ts';
import { failuresOf } from '../report/analysis.ts';
import { buildRunner } from '../runner/launch.ts';
import { requireLinux } from '../support/platform.ts';
import { handleInterrupts } from './interrupt.ts';
import { addOutputOptions, checkOutputs, emitReport, type OutputFlags } from './outputs.ts';
import { showProgress } from './progress.ts';
import { addSelectionOptions, type SelectionFlags, selectionOf, settingsOf } from './selection.ts';
import { collect } from './values.ts';

type RunFlags = SelectionFlags & OutputFlags & { readonly allocator?: string[]; readonly sanitize?: boolean };

async function run(flags: RunFlags): Promise<void> {
  requireLinux();
  const interrupts = handleInterrupts();
  checkOutputs(flags, flags.trace);
  const cases = await selectCases(selectionOf(flags));
  const [plugins] = await Promise.all([
    resolvePlugins(flags.allocator ?? defaultSpecs(), { flags: flags.sanitize ? SANITIZE_FLAGS : [] }),
    buildRunner(),
  ]);
  checkOutputs(
    flags,
    plugins.flatMap(({ path, recipe }) => [path ?? [], recipe?.sources ?? []].flat()),
  );

  interrupts.beginWork();
  const progress = showProgress();
  const report = await runPlan({
    ...settingsOf(flags),
    plugins,
    cases,
    repeatFlags: [...(flags.sanitize ? ['--sanitize'] : []), ...(flags.strict ? ['--strict'] : [])],
    signal: interrupts.signal,
    onProgress: progress.update,
  }).finally(progress.stop);
  await emitReport(report, flags);
  process.exitCode = interrupts.exitCode() ?? (failuresOf(report, flags.strict).length ? 1 : 0);
}

export function registerRun(program: Command): void {
  const command = program
    .command('run')
    .description('check and measure allocators')
    .optionsGroup('Allocators:')
    .option(
      '-a, --allocator <SPEC>',
      'a name from `heapbench list`, or [name=]path to a .c, .cpp, .so or folder (repeatable; default: all that are found)',
      collect,
    )
    .option('--sanitize', 'build sources with UBSan');
  addOutputOptions(addSelectionOptions(command)).action(run);
}
