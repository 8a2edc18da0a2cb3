/** Servers, each with a load and a silence. They listen on Unix sockets in the folder that they are set up in. */
import { userInfo } from 'node:os';
import { join } from 'node:path';
import type { ServerSettings } from '../src/exec/server/settings.ts';
import { buildNative } from '../src/native/build.ts';
import { packageRoot } from '../src/support/paths.ts';
import { shellCommand } from '../src/support/text.ts';

export interface Subject {
  readonly name: string;
  readonly command: readonly string[];
  readonly server?: ServerSettings;
}

export async function burstyServer(folder: string, burstMiB: number, idleMs: number): Promise<Subject> {
  const path = await buildNative({
    name: 'bursty',
    sources: [join(packageRoot, 'tests/exec/programs/bursty.c')],
  });
  const socket = join(folder, 'bursty.sock');
  const load = shellCommand([path, 'ask', socket, '6', String(burstMiB)]);
  return {
    name: 'a threaded server with bursts',
    command: [path, 'serve', socket],
    server: { load, idleMs },
  };
}

/** It is filled, and then most of it is deleted. */
export function redisServer(folder: string, scale: number, idleMs: number): Subject {
  const socket = join(folder, 'redis.sock');
  const fill = [
    'redis-benchmark',
    '-s',
    socket,
    '-q',
    '-P',
    '32',
    '-d',
    '500',
    '-r',
    '1000000',
    '-n',
    String(Math.ceil(300_000 * scale)),
  ];
  const load = [
    [...fill, '-t', 'lpush'],
    [...fill, '-t', 'sadd'],
    ['redis-cli', '-s', socket, 'del', 'mylist'],
  ]
    .map(shellCommand)
    .join(' && ');
  return {
    name: 'redis-server',
    command: ['redis-server', '--port', '0', '--unixsocket', socket, '--save', ''],
    server: { load, idleMs },
  };
}

/** It is filled with 100,000 values of 100 to 1,000 bytes, from one pipelined connection. */
export function memcachedServer(folder: string): Subject {
  const socket = join(folder, 'memcached.sock');
  const client = `const socket = require('net').connect(process.argv[1]).resume();
for (let i = 0; i < 100000; i++) socket.write(\`set k\${i} 0 0 \${100 + i % 900}\\r\\n\${'x'.repeat(100 + i % 900)}\\r\\n\`);
socket.write('quit\\r\\n');`;
  return {
    name: 'memcached',
    command: ['memcached', '-u', userInfo().username, '-s', socket, '-m', '256'],
    server: { load: shellCommand([process.execPath, '-e', client, socket]) },
  };
}
