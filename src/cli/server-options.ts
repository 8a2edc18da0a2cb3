/** The flags that make COMMAND a server, which `exec`, `tune` and `record` share. */
import { type Command, InvalidArgumentError } from 'commander';
import type { ServerSettings } from '../exec/server/settings.ts';
import { causeOf, InputError } from '../support/errors.ts';
import { secondsAsMs } from './values.ts';

export interface ServerFlags extends Partial<Omit<ServerSettings, 'idleMs'>> {
  readonly idle?: number;
}

function shellText(text: string): string {
  if (text.trim()) return text;
  throw new InvalidArgumentError('Give a shell command.');
}

function pattern(text: string): RegExp {
  try {
    return new RegExp(text);
  } catch (error) {
    throw new InvalidArgumentError(`${causeOf(error)}.`);
  }
}

export function addServerOptions(command: Command): Command {
  return command
    .optionsGroup('Servers:')
    .option(
      '--load <COMMAND>',
      'treat the program as a server, and run this shell command against it',
      shellText,
    )
    .option(
      '--ready <COMMAND>',
      'start the load once this exits 0 (default: once the server is quiet)',
      shellText,
    )
    .option('--idle <SECONDS>', 'silence after the load, at the end of which memory is read', (text) =>
      /^0+s?$/.test(text) ? 0 : secondsAsMs(text),
    )
    .option(
      '--score <REGEX>',
      "rank by this number in the load's output, and not by its rate or its time",
      pattern,
    )
    .option('--lower-is-better', 'for a --score such as a latency');
}

export function serverOf({
  load,
  ready,
  idle,
  score,
  lowerIsBetter,
}: ServerFlags): ServerSettings | undefined {
  if (lowerIsBetter && !score) throw new InputError('--lower-is-better needs --score');
  if (load) return { load, ready, idleMs: idle, score, lowerIsBetter };
  const [stray] = Object.entries({ ready, idle, score }).find(([, value]) => value !== undefined) ?? [];
  if (stray) throw new InputError(`--${stray} is for a server, so it needs --load`);
  return undefined;
}
