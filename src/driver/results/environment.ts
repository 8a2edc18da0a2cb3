import { readFileSync } from 'node:fs';
import { availableParallelism, cpus, machine, release } from 'node:os';
import { findCompiler } from '../../native/compiler.ts';
import { RunnerDied } from '../../runner/failures/failure.ts';
import { FLOOR } from '../../runner/launch.ts';
import { encodeWords, REQUEST } from '../../runner/protocol/protocol.ts';
import { type Environment, TIMING_METHOD, type Timer } from '../../schema/environment.ts';
import { stepOf } from '../../stats/timer-step.ts';
import { runTool } from '../../support/processes.ts';
import { mappingLimit } from '../../support/ulimit.ts';
import { version } from '../../support/version.ts';
import { usableMemoryBytes } from '../limits/memory.ts';
import type { Session } from '../session.ts';

/** A fenced reading varies by this much even where the counter is finer. */
const FINEST_RESOLUTION_NS = 2;

export function measureTimer(session: Session): Promise<Timer> {
  return session.withRunner(FLOOR, {}, async (runner) => {
    const reply = await runner.process.request({
      bytes: encodeWords([REQUEST.timer, 0, 0]),
      onDeath: (death) => new RunnerDied(death, { text: 'while reading the timer' }),
    });
    const name = reply.text();
    const nsPerTick = reply.number() / 1e6;
    const overheadNs = Math.round(reply.number() * nsPerTick);
    const readings: number[] = [];
    while (!reply.atEnd) readings.push(reply.number());
    return {
      name,
      resolutionNs: Math.max(FINEST_RESOLUTION_NS, Math.round(stepOf(readings) * nsPerTick)),
      overheadNs,
    };
  });
}

function hugePageMode(): string {
  try {
    return (
      /\[(\w+)\]/.exec(readFileSync('/sys/kernel/mm/transparent_hugepage/enabled', 'utf8'))?.[1] ?? 'unknown'
    );
  } catch {
    return 'unknown';
  }
}

export async function describeEnvironment(session: Session): Promise<Environment> {
  const libc = await runTool(['getconf', 'GNU_LIBC_VERSION']);
  return {
    heapbench: version,
    cpu: cpus()[0]?.model.trim() || 'unknown',
    cores: availableParallelism(),
    arch: machine(),
    memoryBytes: usableMemoryBytes(),
    kernel: release(),
    libc: libc.stdout.trim() || 'unknown',
    compiler: (await findCompiler()).version,
    node: process.versions.node,
    hugePages: hugePageMode(),
    mappingLimit: mappingLimit(),
    timer: await measureTimer(session),
    timingMethod: TIMING_METHOD,
    seed: session.seed,
    profile: session.profile.name,
  };
}
