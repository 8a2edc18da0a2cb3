import { onTestFinished } from 'vitest';
import { resolvePlugin } from '../../src/plugins/resolve.ts';
import { TapeFile } from '../../src/runner/protocol/tape-file.ts';
import { Runner, withRunner } from '../../src/runner/runner.ts';
import { GiB } from '../../src/support/units.ts';
import { buildTape } from '../../src/tape/builder.ts';

export const limits = { stallMs: 30_000, capBytes: 4 * GiB };

/** An allocator in a process of its own, which ends with the test. `flags` are for its compiler. */
export async function openHeap(spec, { flags = [] } = {}) {
  const runner = await Runner.start(await resolvePlugin(spec, { flags }), { limits });
  onTestFinished(() => runner.close());
  return runner.heap;
}

/** Plays `script` in one pass. It rejects with whatever the allocator did wrong. */
export async function play(spec, script, { pass = 'check', flags = [], budgetMs = 60_000, ...options } = {}) {
  const tapeFile = new TapeFile(buildTape(script));
  onTestFinished(() => tapeFile.close());
  return withRunner(await resolvePlugin(spec, { flags }), { limits, tapeFile }, async (runner) => ({
    ...(await runner.play(pass, { budgetMs, ...options })),
    output: await runner.heap.output(),
    tape: tapeFile.tape,
  }));
}
