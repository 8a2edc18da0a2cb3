import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { DATABASE } from './database.ts';
import { transactions } from './transactions.ts';

/** As in the shipped trace. */
export const TRANSACTIONS = 500;

/**
 * Writes the workload's script into a folder, and gives the command that runs it from anywhere. The command
 * reads no input, changes no file and prints the same every time.
 */
export function writeSqliteWorkload(folder: string, count = TRANSACTIONS): string[] {
  const script = join(folder, 'tpcc.sql');
  writeFileSync(script, DATABASE + transactions(count));
  return sqliteCommand(script);
}

/** `-init` keeps the user's ~/.sqliterc out of it. */
export const sqliteCommand = (script: string): string[] => [
  ...['sqlite3', '-batch', '-bail', '-init', '/dev/null', ':memory:'],
  `.read ${JSON.stringify(script)}`,
];
