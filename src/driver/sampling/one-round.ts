import { FEWEST_ROUNDS } from '../../stats/ratio.ts';
import { Random } from '../../support/random.ts';
import type { Session } from '../session.ts';
import type { Benchmark } from './benchmark.ts';
import { effortOf } from './effort.ts';
import type { Measurement } from './measurement.ts';

function wantsLatency({ latencies, timings, tapes }: Measurement, { profile }: Session): boolean {
  const { rounds, allowanceMs } = profile.latency;
  const hasTime = latencies.elapsedMs < allowanceMs * effortOf(tapes.workload);
  // The tails of threads are mostly the scheduler's, and no mean rests on them.
  if (tapes.hasThreads) return latencies.quietRounds < (hasTime ? FEWEST_ROUNDS : 1);
  return timings.length === 0 || (latencies.quietRounds < rounds && (hasTime || !latencies.tailRepeats));
}

/**
 * The reference's noise is in every ratio. With k rivals, time is best spent on √k processes of it for one of each
 * (Dunnett, "A multiple comparison procedure for comparing several treatments with a control", 1955).
 */
async function steadyReference(benchmark: Benchmark, due: readonly Measurement[]): Promise<void> {
  const { reference, rounds } = benchmark;
  if (reference?.timings.length !== rounds) return;
  const rivals = due.filter((one) => one !== reference && one.isWhole).length;
  for (let taken = 1; taken < Math.round(Math.sqrt(rivals)); taken++) await reference.timeAgain();
}

/**
 * Times a fresh process of each of `due`, and of their reference, one straight after another and in shuffled order.
 * Timing two at once, on two cores, would double the spread of both.
 */
export async function takeRound(
  benchmark: Benchmark,
  due: readonly Measurement[],
  session: Session,
): Promise<void> {
  const { reference, tapes } = benchmark;
  const index = benchmark.rounds++;
  if (due.every(({ allocator }) => allocator.plugin.isBeside)) return;
  const joins = reference?.canGoOn && reference.timings.length === index && !due.includes(reference);
  // A long turn between two short ones would set them apart in time.
  const isCostly = ({ expectedPlayMs }: Measurement): number =>
    Number(expectedPlayMs > session.profile.costlyMs);
  const order = new Random(session.seed, `round ${index} of ${tapes.workload.id}`)
    .shuffled(joins ? [...due, reference] : due)
    .sort((a, b) => isCostly(a) - isCostly(b));
  for (const measurement of order)
    await measurement.time({ wantsLatency: wantsLatency(measurement, session) });
  await steadyReference(benchmark, due);
  if (index === 0) await benchmark.timeFloor();
}
