import { type Command, InvalidArgumentError } from 'commander';
import { serverWords } from '../exec/server/settings.ts';
import { shellCommand } from '../support/text.ts';
import { formatCount } from '../support/units.ts';
import { LIMITS } from '../trace/limits.ts';
import { endAs } from '../trace/record/foreground.ts';
import { type RecordOptions, record } from '../trace/record/record.ts';
import { handleInterrupts } from './interrupt.ts';
import { addServerOptions, type ServerFlags, serverOf } from './server-options.ts';

function parseMaxCalls(text: string): number {
  const calls = /^\d+$/.test(text) ? Number(text) : 0;
  if (calls >= 1 && calls <= LIMITS.calls) return calls;
  throw new InvalidArgumentError(`Give a whole number from 1 to ${formatCount(LIMITS.calls)}.`);
}

async function recordCommand(command: string[], flags: RecordOptions & ServerFlags): Promise<void> {
  const say = (line: string): void => console.error(`heapbench: ${line}`);
  const server = serverOf(flags);
  if (!server) return endAs(await record(command, flags, say));
  const { underLoad } = await import('../exec/server/recorded.ts');
  const interrupts = handleInterrupts();
  interrupts.beginWork();
  const serving = shellCommand([...serverWords(server), '--', ...command]);
  await record(command, { ...flags, serving }, say, underLoad(server, interrupts.signal, say));
  process.exitCode = interrupts.exitCode() ?? 0;
}

export function registerRecord(program: Command): void {
  const command = program
    .command('record')
    .description("record a program's calls to its allocator, to replay with run --trace")
    .usage('-o FILE [options] -- COMMAND...')
    .argument('<command...>', 'a dynamically linked program and its arguments')
    .requiredOption('-o, --output <file>', 'the .hbt trace of the program; other processes go beside it')
    .option(
      '--max-calls <count>',
      'stop recording a process after this many calls',
      parseMaxCalls,
      LIMITS.calls,
    )
    .passThroughOptions();
  addServerOptions(command).action(recordCommand);
}
