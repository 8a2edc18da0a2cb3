import { InputError } from '../../../src/support/errors.ts';
import { runTool } from '../../../src/support/processes.ts';
import { formatCount } from '../../../src/support/units.ts';
import type { Recipe } from '../recipe.ts';
import { CUSTOMERS, DISTRICTS, ITEMS } from './database.ts';
import { sqliteCommand, TRANSACTIONS, writeSqliteWorkload } from './workload.ts';

export const sqliteTpcc: Recipe = {
  name: 'sqlite-tpcc',
  program: 'sqlite3',
  description:
    `The SQLite shell loads TPC-C's schema in memory (1 warehouse, ${DISTRICTS} districts of ${CUSTOMERS} customers, ` +
    `${formatCount(ITEMS)} items), then runs ${TRANSACTIONS} of its five transactions in the standard mix, as SQL text. ` +
    'The driver follows TPC-C and is not an official kit. Made by: npm run traces -- sqlite-tpcc',

  async run({ environment, stop }, folder) {
    const { ok, stderr } = await runTool(writeSqliteWorkload(folder), { env: environment });
    if (!ok) throw new InputError(`sqlite3 failed: ${stderr}`);
    return { log: stop()[0], command: sqliteCommand('tpcc.sql') };
  },
};
