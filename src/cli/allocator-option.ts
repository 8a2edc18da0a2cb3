import { type Command, InvalidArgumentError } from 'commander';
import type { AllocatorChoice } from '../plugins/spec/choice.ts';

export interface AllocatorFlag {
  readonly allocator?: AllocatorChoice[];
}

/** `-a`, and the `--env` that belongs to the one before it. */
export function addAllocatorOptions(
  command: Command,
  description: string,
  { required = false } = {},
): Command {
  const addChoice = (spec: string, earlier: readonly AllocatorChoice[] = []): AllocatorChoice[] => [
    ...earlier,
    spec,
  ];
  const addVariable = (assignment: string): string => {
    const [, name, value = ''] = /^([^=\s]+)=(.*)$/s.exec(assignment) ?? [];
    const choices: AllocatorChoice[] = command.getOptionValue('allocator') ?? [];
    const last = choices.at(-1);
    if (!name) throw new InvalidArgumentError('Give NAME=VALUE.');
    if (name === 'LD_PRELOAD') throw new InvalidArgumentError('Give that library with -a.');
    if (last === undefined) throw new InvalidArgumentError('Put it after the -a that it is for.');
    const { spec, environment } = typeof last === 'string' ? { spec: last, environment: {} } : last;
    command.setOptionValue(
      'allocator',
      choices.with(-1, { spec, environment: { ...environment, [name]: value } }),
    );
    return assignment;
  };
  return command[required ? 'requiredOption' : 'option'](
    '-a, --allocator <SPEC>',
    description,
    addChoice,
  ).option(
    '--env <NAME=VALUE>',
    'set a variable for the -a before it, such as MALLOC_CONF (repeatable)',
    addVariable,
  );
}
