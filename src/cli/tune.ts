import { type Command, Option } from 'commander';
import { DEFAULT_TIME_MS } from '../exec/until.ts';
import { GOALS, type Goal } from '../schema/recommendation.ts';
import { pluginsToTune } from '../tune/options.ts';
import { DEFAULT_GOAL, tunePlan } from '../tune/tune.ts';
import { addAllocatorOptions } from './allocator-option.ts';
import {
  addProgramCommand,
  addProgramOptions,
  type ProgramFlags,
  runProgramCommand,
} from './program-command.ts';
import { secondsAsMs } from './values.ts';

function tune(command: string[], flags: ProgramFlags & { readonly goal?: Goal }): Promise<void> {
  return runProgramCommand(command, flags, async ({ named, presets }) => ({
    plugins: await pluginsToTune(flags.allocator ?? [], named),
    measure: (plan) => tunePlan({ ...plan, goal: flags.goal, timeMs: flags.time, startMs: 0, presets }),
  }));
}

export function registerTune(program: Command): void {
  const command = addProgramCommand(program, 'tune').description(
    'find the allocator and settings for a program, and the lines to deploy them',
  );
  addAllocatorOptions(
    command,
    'add an allocator of your own, or search only the installed ones that are named (repeatable)',
  )
    .addOption(new Option('--goal <GOAL>', `what to minimise (default: ${DEFAULT_GOAL})`).choices(GOALS))
    .option(
      '--time <SECONDS>',
      `the longest to take in all (default: ${DEFAULT_TIME_MS / 1000})`,
      secondsAsMs,
    );
  addProgramOptions(command).action(tune);
}
