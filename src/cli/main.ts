#!/usr/bin/env node
import { Command, CommanderError } from 'commander';
import { InputError } from '../support/errors.ts';
import { notices } from '../support/notices.ts';
import { printable } from '../support/text.ts';
import { version } from '../support/version.ts';
import { loadCommands } from './commands.ts';
import { guardStandardOutput } from './stdout.ts';

const EXIT_BAD_INPUT = 2;

guardStandardOutput(EXIT_BAD_INPUT);

notices.on('notice', (text) => console.error(printable(text)));

const program = new Command('heapbench')
  .description('Test, measure and compare memory allocators.')
  .version(version)
  .enablePositionalOptions()
  .exitOverride();
for (const register of await loadCommands(process.argv[2])) register(program);

try {
  await program.parseAsync();
} catch (error) {
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? 0 : EXIT_BAD_INPUT;
  } else {
    // Exit 1 would blame an allocator, so our own faults exit 2 as well.
    const fault = error instanceof Error ? error.stack : error;
    console.error(`heapbench: ${error instanceof InputError ? error.message : `internal error: ${fault}`}`);
    process.exitCode = EXIT_BAD_INPUT;
  }
}
