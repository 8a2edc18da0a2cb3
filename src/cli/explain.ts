import type { Command } from 'commander';
import { explainPlan } from '../explain/explain.ts';
import { resolvePlugins } from '../plugins/resolve.ts';
import { requireNative } from '../preload/preload.ts';
import { addAllocatorOptions } from './allocator-option.ts';
import { configOption } from './config-option.ts';
import { addOutputOptions } from './outputs.ts';
import { addProgramCommand, type ProgramFlags, runProgramCommand } from './program-command.ts';
import { addServerOptions } from './server-options.ts';
import { memoryBytes, secondsAsMs } from './values.ts';

type ExplainFlags = ProgramFlags & { readonly once?: boolean };

function explain(command: string[], flags: ExplainFlags): Promise<void> {
  const { allocator = ['system'], once } = flags;
  return runProgramCommand(command, flags, async ({ named }) => {
    const plugins = await resolvePlugins(allocator, { named });
    plugins.forEach(requireNative);
    return {
      plugins,
      repeatFlags: once ? ['--once'] : [],
      measure: (plan) => explainPlan({ ...plan, once }),
    };
  });
}

export function registerExplain(program: Command): void {
  const command = addProgramCommand(program, 'explain').description(
    "say whether a program's memory is a leak, fragmentation or the allocator, and which line causes it",
  );
  addAllocatorOptions(command, 'a native allocator, as for run (repeatable; default: the program as it is)')
    .option('--once', 'repeat neither the command nor its load, and leave a leak or a cure unproven')
    .addOption(configOption());
  addServerOptions(command)
    .optionsGroup('Limits:')
    .option(
      '--timeout <SECONDS>',
      'how long one run or load may take (default: 600), and a server to get ready (30)',
      secondsAsMs,
    )
    .option(
      '--max-memory <SIZE>',
      "cap on the resident memory of each process (default: three quarters of the machine's)",
      memoryBytes,
    );
  // They rank allocators, which this command doesn't. They are accepted so that a command line can be reused.
  for (const option of command.options)
    option.hideHelp(/^--(score|lower-is-better)$/.test(option.long ?? ''));
  addOutputOptions(command).action(explain);
}
