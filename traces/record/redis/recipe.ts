import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { InputError } from '../../../src/support/errors.ts';
import { spawnGroup } from '../../../src/support/processes.ts';
import { formatCount } from '../../../src/support/units.ts';
import type { Recipe } from '../recipe.ts';
import { RedisClient } from './client.ts';
import { OPERATIONS, RECORDS, runWorkloadA } from './ycsb.ts';

const PROGRAM = 'redis-server';
const SOCKET = 'redis.sock';
/** Port 0 is no TCP at all. */
const ARGUMENTS = ['--port', '0', '--unixsocket', SOCKET, '--save', '', '--loglevel', 'warning'];
const CLIENTS = 4;
const START_TIMEOUT_MS = 10_000;

export const redisYcsb: Recipe = {
  name: 'redis-ycsb',
  program: PROGRAM,
  description:
    `Redis serves YCSB's workload A to ${CLIENTS} clients on a Unix socket: a load of ${formatCount(RECORDS)} records ` +
    `of ten 100-byte fields, then ${formatCount(OPERATIONS)} operations on Zipfian keys, half reads and half updates. ` +
    'The driver follows YCSB and is not the official kit. Made by: npm run traces -- redis-ycsb',

  async run({ environment, stop }, folder) {
    const server = spawnGroup(PROGRAM, ARGUMENTS, {
      cwd: folder,
      env: environment,
      stdio: ['ignore', 'ignore', 'inherit'],
    });
    const exited = once(server, 'exit');
    try {
      const socket = join(folder, SOCKET);
      const deadline = Date.now() + START_TIMEOUT_MS;
      do {
        if (Date.now() > deadline) throw new InputError(`${PROGRAM} did not open its socket`);
        await sleep(100);
      } while (!existsSync(socket));
      const clients = await Promise.all(Array.from({ length: CLIENTS }, () => RedisClient.connect(socket)));
      await runWorkloadA(clients);
      for (const client of clients) client.close();
    } finally {
      server.kill();
      await exited;
    }
    return { log: stop().find(({ pid }) => pid === server.pid), command: [PROGRAM, ...ARGUMENTS] };
  },
};
