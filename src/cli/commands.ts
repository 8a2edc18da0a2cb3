import type { Command } from 'commander';
import { registerRecord } from './record.ts';
import { registerTrace } from './trace.ts';

/** Each command adds itself to the program, in the order that `--help` shows. */
export const commands: readonly ((program: Command) => void)[] = [registerRecord, registerTrace];
