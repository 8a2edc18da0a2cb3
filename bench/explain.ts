/** `heapbench explain` on programs whose answer is known. */
import { explain } from '../src/api.ts';
import { descendantsOf, memoryOf } from '../src/runner/process/proc.ts';
import { largestPart } from '../src/schema/memory.ts';
import { runTool } from '../src/support/processes.ts';
import { formatBytes, formatCount, formatDuration, formatRatio } from '../src/support/units.ts';
import {
  answerOf,
  buildKnown,
  explainScene,
  SCENES,
  type Scene,
  worstError,
} from '../tests/explain/scenes.ts';
import { HEAPBENCH } from './command.ts';
import { type Bench, percent, type Reading } from './target.ts';

const ALLOCATORS = ['system', 'jemalloc', 'mimalloc', 'tcmalloc'];
const MOST_ERROR = { part: 0.1, saving: 0.15, level: 0.1 };

async function answerTo(scene: Scene, allocator: string): Promise<Reading> {
  const memory = await explainScene(scene, allocator);
  const answer = await answerOf(scene, memory);
  const { diagnosis, growth, last, sites } = memory;
  const site = sites[0]?.frames[0]?.function;
  const error = worstError(last, answer);
  // An allocator that gives its pages back at once leaves a scene of retained memory with another answer.
  const right = scene.diagnosis === 'growing' ? 'growing' : largestPart(answer);
  const guilty = right === scene.diagnosis ? scene.guilty : undefined;
  return {
    what: `${scene.name} under ${allocator}`,
    measured: `${diagnosis}${growth ? ` (${growth.live.trend})` : ''}, large parts within ${percent(error)}${guilty ? `, ${site?.replace(/\(.*/, '')}` : ''}`,
    target: `${right}, within ${percent(MOST_ERROR.part)}${guilty ? `, ${guilty}` : ''}`,
    met: diagnosis === right && error <= MOST_ERROR.part && (!guilty || Boolean(site?.includes(guilty))),
  };
}

export const explainAnswers: Bench = {
  name: 'explain-answers',
  async *run() {
    for (const scene of SCENES) for (const allocator of ALLOCATORS) yield await answerTo(scene, allocator);
  },
};

async function* savingsOf(scene: Scene, allocator: string): AsyncIterable<Reading> {
  const memory = await explainScene(scene, allocator, false);
  const { giveBack, keepApart, last } = memory;
  const totalWith = async (cure: string): Promise<number> => (await answerOf(scene, memory, cure)).totalBytes;
  const claims = [
    ['giving back', giveBack?.savedBytes, '', 'trim'],
    ['keeping apart', keepApart?.savedBytes, '', 'apart'],
    ['keeping apart, then giving back', keepApart?.savedWithGiveBackBytes, 'trim', 'apart,trim'],
  ] as const;
  for (const [cure, claimed = 0, before, after] of claims) {
    // It reports no smaller saving as one.
    if (claimed < 0.1 * last.totalBytes) continue;
    const saved = (await totalWith(before)) - (await totalWith(after));
    const error = Math.abs(saved / claimed - 1);
    yield {
      what: `${scene.name} under ${allocator}, ${cure}`,
      measured: `${formatBytes(claimed)} in the trial and ${formatBytes(saved)} in the source, ${percent(error)} apart`,
      target: `within ${percent(MOST_ERROR.saving)}`,
      met: error <= MOST_ERROR.saving,
    };
  }
}

export const explainSavings: Bench = {
  name: 'explain-savings',
  async *run() {
    for (const scene of SCENES.filter(({ diagnosis }) => diagnosis === 'pinned' || diagnosis === 'retained'))
      for (const allocator of ALLOCATORS) yield* savingsOf(scene, allocator);
  },
};

/** The peak of heapbench's process, and what the watcher adds to the program's. */
async function ownBytes(blocks: number, rounds: number): Promise<{ driver: number; watcher: number }> {
  const path = await buildKnown('known.c');
  const command = ['env', `BLOCKS=${blocks}`, `ROUNDS=${rounds}`, path, 'many'];
  const before = new Set(descendantsOf(process.pid));
  let [driver, program] = [0, 0];
  const timer = setInterval(() => {
    const [first = 0, ...rest] = descendantsOf(process.pid).filter((pid) => !before.has(pid));
    driver = Math.max(driver, memoryOf(first).peakRssBytes);
    // heapbench's own tools and probes are smaller than the program.
    program = Math.max(program, ...rest.map((pid) => memoryOf(pid).peakRssBytes));
  }, 10);
  const { stdout } = await runTool([...HEAPBENCH, 'explain', '--no-save', '--json', '-', '--', ...command]);
  clearInterval(timer);
  return { driver, watcher: program - JSON.parse(stdout).results[0].memory.peak.totalBytes };
}

export const explainScale: Bench = {
  name: 'explain-scale',
  async *run() {
    const [few, many] = [await ownBytes(2e6, 9), await ownBytes(2e6, 99)];
    const ratio = (many.driver + many.watcher) / (few.driver + few.watcher);
    const both = ({ driver, watcher }: typeof few): string =>
      `${formatBytes(driver)} + ${formatBytes(watcher)}`;
    yield {
      what: 'the memory of heapbench and of its watcher, with 2 million live blocks and 40 or 400 million calls',
      measured: `${both(few)} and ${both(many)}, ${formatRatio(ratio)}`,
      target: `level, within ${percent(MOST_ERROR.level)}`,
      met: ratio <= 1 + MOST_ERROR.level,
    };
    const command = ['env', 'BLOCKS=20000000', 'ROUNDS=0', await buildKnown('known.c'), 'many'];
    const { results, durationMs } = await explain({ config: {}, command });
    const blocks = results[0]?.memory?.sites[0]?.blocks ?? 0;
    yield {
      what: '20 million live blocks',
      measured: `${formatCount(blocks)} found at their site, in ${formatDuration(durationMs)}`,
      target: 'all of them',
      met: blocks === 20e6,
    };
  },
};
