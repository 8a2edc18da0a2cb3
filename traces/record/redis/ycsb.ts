// YCSB's workload A (Cooper et al., 2010), with the commands that its Redis binding sends.
import { Random } from '../../../src/support/random.ts';
import type { RedisClient } from './client.ts';

export const RECORDS = 1000;
export const OPERATIONS = 60_000;
const FIELDS = Array.from({ length: 10 }, (_, index) => `field${index}`);
const FIELD_BYTES = 100;
const ZIPF_EXPONENT = 0.99;

/** `user` and a 64-bit FNV-1a hash, which scatters the records over the key space. */
function keyOf(record: number): string {
  let hash = 0xcbf29ce484222325n;
  for (let shift = 0n; shift < 64n; shift += 8n) {
    hash = BigInt.asUintN(64, (hash ^ ((BigInt(record) >> shift) & 0xffn)) * 0x100000001b3n);
  }
  return `user${BigInt.asUintN(63, hash)}`;
}

/** Draws from `items`, the first most often. */
function zipfian<T>(random: Random, items: readonly T[]): () => T {
  let total = 0;
  const cumulative = items.map((_, rank) => {
    total += (rank + 1) ** -ZIPF_EXPONENT;
    return total;
  });
  return () => {
    const point = random.next() * total;
    return items[cumulative.findIndex((bound) => bound >= point)] as T;
  };
}

/** Each client waits for its answer before it takes the next step. */
async function share(
  clients: readonly RedisClient[],
  steps: number,
  take: (client: RedisClient, step: number) => Promise<void>,
): Promise<void> {
  let next = 0;
  await Promise.all(
    clients.map(async (client) => {
      while (next < steps) await take(client, next++);
    }),
  );
}

export async function runWorkloadA(clients: readonly RedisClient[]): Promise<void> {
  const random = new Random(1, 'ycsb');
  const value = (): string =>
    String.fromCharCode(...Array.from({ length: FIELD_BYTES }, () => random.int(32, 126)));
  const keys = Array.from({ length: RECORDS }, (_, record) => keyOf(record));

  await share(clients, RECORDS, async (client, record) => {
    const key = keys[record] as string;
    await client.call('HMSET', key, ...FIELDS.flatMap((field) => [field, value()]));
    // The index that other workloads scan.
    await client.call('ZADD', '_indices', String(random.int(-(2 ** 31), 2 ** 31 - 1)), key);
  });

  const popularKey = zipfian(random, random.shuffled(keys));
  await share(clients, OPERATIONS, async (client) => {
    if (random.chance(0.5)) await client.call('HMSET', popularKey(), random.pick(FIELDS), value());
    else if ((await client.call('HGETALL', popularKey())).length !== 2 * FIELDS.length) {
      throw new Error('Redis lost a record');
    }
  });
}
