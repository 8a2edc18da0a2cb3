/** Servers, each with a load. They listen on the loopback, or on Unix sockets in the folder that they are set up in. */
import { chmodSync, chownSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { ServerSettings } from '../src/exec/server/settings.ts';
import { buildNative } from '../src/native/build.ts';
import type { Variables } from '../src/plugins/settings/catalogue.ts';
import { packageRoot } from '../src/support/paths.ts';
import { shellCommand } from '../src/support/text.ts';
import { freePort } from '../tests/support/port.ts';
import { timed } from './command.ts';

export interface Subject {
  readonly command: readonly string[];
  readonly server?: ServerSettings;
  /** Finds each rate in the load's output. */
  readonly rate?: RegExp;
  /** A program whose memory is in several processes. */
  readonly forks?: boolean;
  /** What people set for such a program, beyond what they set for any. */
  readonly cures?: Readonly<Record<string, Variables>>;
}

export const testProgram = (name: string): Promise<string> =>
  buildNative({ name, sources: [join(packageRoot, `tests/exec/programs/${name}.c`)] });

export const benchProgram = (file: string): string => join(packageRoot, 'bench/programs', file);

export async function burstyServer(folder: string, burstMiB: number, idleMs: number): Promise<Subject> {
  const [path, socket] = [await testProgram('bursty'), join(folder, 'bursty.sock')];
  const load = shellCommand([path, 'ask', socket, '6', String(burstMiB)]);
  return { command: [path, 'serve', socket], server: { load, idleMs } };
}

export async function webServer(): Promise<Subject> {
  const port = await freePort();
  const url = `http://127.0.0.1:${port}/`;
  return {
    command: [await testProgram('web'), String(port)],
    server: { load: `wrk -t1 -c8 -d1s ${url}`, ready: `curl -sf --noproxy '*' ${url}` },
    rate: /Requests\/sec: +([\d.]+)/g,
  };
}

export function redisServer(folder: string): Subject {
  const socket = join(folder, 'redis.sock');
  const work = '-q -P 32 -d 500 -r 1000000 -n 80000 -t set,lpush';
  return {
    command: ['redis-server', '--port', '0', '--unixsocket', socket, '--save', ''],
    server: {
      load: `${shellCommand(['redis-benchmark', '-s', socket])} ${work}`,
      ready: shellCommand(['redis-cli', '-s', socket, 'ping']),
    },
    rate: /([\d.]+) requests per second/g,
    cures: { 'its own jemalloc, on huge pages': { MALLOC_CONF: 'thp:always' } },
  };
}

const NOBODY = 65_534;
const REPORT_QUERY = `SELECT count(*), sum(length(notes))
FROM (SELECT string_agg(repeat('x', 200 + i % 300), ',' ORDER BY i DESC) AS notes
      FROM generate_series(1, 6000) AS i GROUP BY i % 50) AS groups;
`;

/** Each query sorts and joins some megabytes of text, and frees them. It won't run as root. */
export async function postgresServer(folder: string): Promise<Subject> {
  const bin = join('/usr/lib/postgresql', readdirSync('/usr/lib/postgresql').at(-1) ?? '', 'bin');
  const isRoot = process.getuid?.() === 0;
  const asUser = isRoot ? ['chroot', `--userspec=${NOBODY}:${NOBODY}`, '/'] : [];
  if (isRoot) chownSync(folder, NOBODY, NOBODY);
  chmodSync(folder, 0o755);
  const [data, script] = [join(folder, 'data'), join(folder, 'report.sql')];
  writeFileSync(script, REPORT_QUERY);
  await timed(
    [...asUser, join(bin, 'initdb'), '-D', data, '-U', 'bench', '-A', 'trust', '--no-sync'],
    folder,
  );
  const settings = ['listen_addresses=', 'fsync=off', 'jit=off', 'work_mem=64MB'].flatMap((one) => [
    '-c',
    one,
  ]);
  const client = ['-h', folder, '-U', 'bench'];
  return {
    command: [...asUser, join(bin, 'postgres'), '-D', data, '-k', folder, ...settings],
    server: {
      load: shellCommand([
        join(bin, 'pgbench'),
        ...client,
        '-n',
        '-c',
        '2',
        '-T',
        '1',
        '-f',
        script,
        'postgres',
      ]),
      ready: shellCommand([join(bin, 'pg_isready'), ...client, '-d', 'postgres']),
    },
    rate: /tps = ([\d.]+)/g,
  };
}

/** Its requests each fill native buffers and free them, as compression and image libraries do. */
export async function jvmServer(folder: string): Promise<Subject> {
  await timed(['javac', '-d', folder, benchProgram('NativeBursts.java')]);
  const port = await freePort();
  const url = `http://127.0.0.1:${port}/`;
  return {
    command: ['java', '-cp', folder, 'NativeBursts', String(port)],
    server: { load: `ab -q -n 48 -c 8 ${url}`, ready: `curl -sf --noproxy '*' ${url}ready`, idleMs: 1100 },
    rate: /Requests per second: +([\d.]+)/g,
    cures: { 'native trim': { JAVA_TOOL_OPTIONS: '-XX:TrimNativeHeapInterval=1000' } },
  };
}
