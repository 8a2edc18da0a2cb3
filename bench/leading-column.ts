/** The summary's column for recorded programs, against programs that were not recorded, under `exec --sliced`. */
import { withScratchFolder } from '../src/exec/scratch.ts';
import { run } from '../src/index.ts';
import { standingsOf } from '../src/report/analysis/standings.ts';
import type { Ratio } from '../src/schema/metrics.ts';
import { meanOfRatios } from '../src/stats/ratio.ts';
import { slicedRatios } from './measure.ts';
import { orderings, RIVALS } from './orderings.ts';
import { isInstalled } from './programs.ts';
import { type Bench, percent, withMargin } from './target.ts';
import { UNRECORDED_PACKAGES, UNRECORDED_PROGRAMS } from './unrecorded-programs.ts';

const ROUNDS = 4;
const TARGET = 0.9;

export const leadingColumn: Bench = {
  name: 'leading-column',
  async *run() {
    if (!UNRECORDED_PROGRAMS.every(isInstalled)) throw new Error(`install ${UNRECORDED_PACKAGES.join(' ')}`);
    const { rows } = standingsOf(await run({ allocators: ['system', ...RIVALS], suites: ['trace-replay'] }));
    const measured: Map<string, Ratio>[] = [];
    for (const program of UNRECORDED_PROGRAMS) {
      const ratios = await withScratchFolder((folder) =>
        slicedRatios(RIVALS, program.setUp(folder), { rounds: ROUNDS }),
      );
      measured.push(ratios);
      const cells = RIVALS.map((name) => `${name} ${ratios.get(name)?.median.toFixed(2)}`);
      yield { what: `the time of ${program.name}`, measured: cells.join(', ') };
    }
    const predictions = rows.map(({ allocator, scores }) => ({
      allocator,
      estimate: 1 / (scores.recorded?.median ?? Number.NaN),
      truth: meanOfRatios(measured.map((ratios) => ratios.get(allocator) as Ratio)),
    }));
    for (const { allocator, estimate, truth } of predictions)
      yield {
        what: allocator,
        measured: `${(1 / estimate).toFixed(2)}× the speed on recordings; ${withMargin(truth)} the time`,
      };
    const inOrder = orderings(predictions);
    const right = inOrder.filter(Boolean).length;
    yield {
      what: 'clearly different pairs in the right order',
      measured: `${right} of ${inOrder.length}`,
      target: percent(TARGET),
      met: right >= TARGET * inOrder.length,
    };
  },
};
