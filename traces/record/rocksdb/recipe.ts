import { formatCount, MiB } from '../../../src/support/units.ts';
import { commandRecipe } from '../command-recipe.ts';

const THREADS = 4;
const KEYS = 6000;
const OPERATIONS = 1800;

export const rocksdbReadWrite = commandRecipe({
  name: 'rocksdb-read-write',
  program: 'db_bench',
  debianPackage: 'rocksdb-tools',
  description:
    `RocksDB's own benchmark loads ${formatCount(KEYS)} keys. Then ${THREADS} threads each make ` +
    `${formatCount(OPERATIONS)} random reads and writes, while others flush and compact.`,
  args: Object.entries({
    db: 'db',
    seed: 1,
    benchmarks: 'filluniquerandom,readrandomwriterandom',
    threads: THREADS,
    num: KEYS,
    reads: OPERATIONS,
    readwritepercent: 50,
    value_size: 800,
    file_opening_threads: 1,
    write_buffer_size: 2 * MiB,
  }).map(([name, value]) => `--${name}=${value}`),
});
