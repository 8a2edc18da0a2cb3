import { prepareDebugging } from '../driver/debug.ts';
import type { Plan } from '../driver/run.ts';
import { requireGdb } from '../runner/process/gdb.ts';
import { isFailure } from '../schema/report.ts';
import { InputError } from '../support/errors.ts';
import { printable } from '../support/text.ts';
import { plural } from '../support/units.ts';

const MAX_NAMED = 3;

function theOnly<T>(items: readonly T[], noun: string, flag: string, nameOf: (item: T) => string): T {
  if (items.length === 1) return items[0] as T;
  const names = [...items.slice(0, MAX_NAMED).map(nameOf), ...(items.length > MAX_NAMED ? ['...'] : [])];
  throw new InputError(
    `--gdb runs one ${noun}, not ${plural(items.length, noun)} (${names.join(', ')}). Choose it with ${flag}.`,
  );
}

/** `run --gdb`. Gives the exit code that the case has without gdb. */
export async function runUnderGdb(plan: Plan, strict = false): Promise<number> {
  const plugin = theOnly(plan.plugins, 'allocator', '-a', ({ name }) => name);
  const { suite, definition } = theOnly(plan.cases, 'case', '-c', (selected) => selected.definition.id);
  if (!plugin.kind.isNative)
    throw new InputError(`--gdb is for native allocators, and ${plugin.name} is ${plugin.kind.language}`);
  await requireGdb();

  const { outcome, debug } = await prepareDebugging(plugin, definition, plan);
  const { status, verdict, message } = outcome;
  const what = printable(`${plugin.name}, ${suite}/${definition.id}`);
  if (status === 'skip') throw new InputError(`${what} is skipped, so there is nothing to debug: ${message}`);
  console.error([what, verdict ?? status, message].filter(Boolean).join(': '));
  console.error(
    `Starting gdb. Set any breakpoints, then type "run" (it works once).${status === 'timeout' ? ' Press Ctrl-C when it hangs.' : ''}`,
  );

  // Ctrl-C is gdb's now, though the terminal sends it to us too.
  process.removeAllListeners('SIGINT').on('SIGINT', () => {});
  if (!(await debug()))
    console.error('This time the case ended before the process that went wrong was started. Try again.');
  return isFailure(status) || (strict && status === 'warn') ? 1 : 0;
}
