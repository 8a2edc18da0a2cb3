/** What a replay expects of a program's time, against the program itself under `exec --sliced`. */
import { join } from 'node:path';
import { withScratchFolder } from '../src/exec/scratch.ts';
import { run } from '../src/index.ts';
import { median } from '../src/stats/summary.ts';
import { HEAPBENCH, timed } from './command.ts';
import { slicedRatios } from './measure.ts';
import { orderings, type Prediction, RIVALS } from './orderings.ts';
import { isInstalled, PROGRAMS, type RealProgram } from './programs.ts';
import { type Bench, percent } from './target.ts';

const SLICED_MS = 75_000;
const TARGET = { programs: 5, errorPoints: 5, inOrder: 0.9 };

async function predictions(program: RealProgram, folder: string): Promise<Prediction[]> {
  const [command, trace] = [program.setUp(folder), join(folder, 'program.hbt')];
  await timed([...HEAPBENCH, 'record', '-o', trace, '--', ...command]);
  const { results } = await run({ allocators: ['system', ...RIVALS], traces: [trace] });
  const truths = await slicedRatios(RIVALS, command, { timeMs: SLICED_MS });
  return results.map(({ allocator, metrics, message }) => {
    const [estimate, truth] = [metrics?.programTimeRatio?.median, truths.get(allocator)];
    if (!estimate || !truth)
      throw new Error(`no estimate for ${program.name} under ${allocator}: ${message}`);
    return { allocator, estimate, truth };
  });
}

export const estimate: Bench = {
  name: 'estimate',
  async *run() {
    const programs = PROGRAMS.filter(isInstalled);
    const [errors, inOrder] = [[] as number[], [] as boolean[]];
    for (const program of programs) {
      const all = await withScratchFolder((folder) => predictions(program, folder));
      const rivals = all.filter(({ allocator }) => allocator !== 'system');
      errors.push(...rivals.map(({ estimate, truth }) => 100 * Math.abs(estimate - truth.median)));
      inOrder.push(...orderings(all));
      const cells = rivals.map(
        ({ allocator, estimate, truth }) =>
          `${allocator} ${estimate.toFixed(2)} (${truth.median.toFixed(2)})`,
      );
      yield { what: `${program.name}, estimated (and real)`, measured: cells.join(', ') };
    }
    const [error, right] = [median(errors), inOrder.filter(Boolean).length];
    yield {
      what: `median error on ${programs.length} programs`,
      measured: `${error.toFixed(1)} points; the largest ${Math.max(...errors).toFixed(1)}`,
      target: `at most ${TARGET.errorPoints}, on ${TARGET.programs} or more`,
      met: error <= TARGET.errorPoints && programs.length >= TARGET.programs,
    };
    yield {
      what: 'clearly different pairs in the right order',
      measured: `${right} of ${inOrder.length}`,
      target: percent(TARGET.inOrder),
      met: right >= TARGET.inOrder * inOrder.length,
    };
  },
};
