/** The ways in which the search spends its time. Each makes one trial. */
import { waives } from '../../schema/contract.ts';
import type { Call } from '../../schema/script.ts';
import type { Random } from '../../support/random.ts';
import { generateScript } from './generate.ts';
import type { Shape } from './mix.ts';
import {
  isAllocation,
  isByNew,
  isCall,
  mend,
  plainSteps,
  type Script,
  under,
  withFinalFrees,
} from './script.ts';
import type { Search } from './state.ts';
import { varyScript } from './vary.ts';

export interface Tactic {
  /** Of the time. */
  readonly share: number;
  /** A trial takes milliseconds, and comes out the same in each run. */
  readonly isBrief?: boolean;
  suits(search: Search): boolean;
  trial(search: Search, random: Random): Promise<void>;
}

const MOST_STEPS = { alone: 4000, inTurns: 2000, fresh: 200, held: 5000, together: 12_000, repeated: 1500 };

/** A new script, or one like those that reached new code. The first are short, and so are their failures. */
function draw({ corpus, subject, tally }: Search, random: Random, shape: Shape): Script {
  const mostSteps = Math.min(shape.mostSteps, 64 * (tally.workloads + 1));
  const sized = {
    ...shape,
    mostSteps,
    leastSteps: shape.leastSteps && Math.min(shape.leastSteps, mostSteps),
  };
  if (corpus.length === 0 || random.chance(0.6)) return generateScript(random, subject, sized);
  // The later ones reached rarer code.
  const parent = corpus[Math.floor(corpus.length * random.next() ** 0.6)] ?? [];
  return varyScript(random, subject, parent, corpus, sized);
}

const isThreadSafe = ({ subject }: Search): boolean => subject.isNative && subject.traits.features.threadSafe;

const explore: Tactic = {
  share: 5,
  isBrief: true,
  suits: () => true,
  async trial(search, random) {
    const hasThreads = isThreadSafe(search) && random.chance(0.4);
    const mostSteps = hasThreads ? MOST_STEPS.inTurns : MOST_STEPS.alone;
    await search.play(draw(search, random, { mostSteps, hasThreads, isSparse: random.chance(0.3) }));
  },
};

const holdThreads: Tactic = {
  share: 10,
  isBrief: true,
  suits: (search) => isThreadSafe(search) && search.coverage !== undefined && search.corpus.length > 0,
  async trial(search, random) {
    // A short script tries a fresh process, and a long one spreads that process's cost over many holds.
    const shape = random.chance(0.3)
      ? { mostSteps: MOST_STEPS.fresh }
      : { leastSteps: MOST_STEPS.held / 2, mostSteps: MOST_STEPS.held };
    const script = draw(search, random, { ...shape, hasThreads: true, isSparse: true });
    await search.play(script, {
      sites: search.coverage?.drawSites(random),
      chance: {
        seed: random.int(1, 2 ** 31),
        odds: random.pick([1, 1, 2, 6]),
        longestHold: random.pick([4, 12, 12, 40, 200]),
        mostHeld: random.pick([1, 1, 2, 4, 16]),
        rearming: random.pick([50, 150, 400]),
      },
    });
  },
};

/** Only real cores can show a missing barrier, or an update of one instruction that should have been atomic. */
const contend: Tactic = {
  share: 1.5,
  suits: isThreadSafe,
  async trial(search, random) {
    const script = draw(search, random, { mostSteps: MOST_STEPS.together, hasThreads: true, isSparse: true });
    await search.play(mend([under('together'), ...script.filter(({ kind }) => kind !== 'fork')]));
  },
};

/** One play shows which calls go to the kernel, and a second has one of those refused. */
const refuse: Tactic = {
  share: 1.5,
  isBrief: true,
  suits: ({ subject, allocator }) =>
    subject.isNative &&
    allocator.plugin.load.mode !== 'libc' &&
    !waives(subject.traits.contract, 'c-library'),
  async trial(search, random) {
    const drawn = draw(search, random, { mostSteps: 400, isSparse: random.chance(0.5) });
    // A new that fails may end the program.
    const script = mend(
      drawn.filter((step) => !isCall(step) || !isByNew(step)).map((step) => ({ ...step, thread: 0 })),
    );
    const { log, encoded, found } = await search.play(script);
    const positions = (log?.events ?? [])
      .filter(({ kind }) => kind === 'system-call')
      .map(({ value }) => value);
    if (found || positions.length === 0) return;
    const chosen = random.int(0, positions.length - 1);
    const index = encoded.stepAt(0, positions[chosen] ?? 0);
    const refused = chosen - positions.indexOf(positions[chosen] ?? 0) + 1;
    await search.play(script.with(index, { ...(script[index] as Call), refused }));
  },
};

const repeat: Tactic = {
  share: 4,
  suits: ({ isRepeating }) => !isRepeating,
  async trial(search, random) {
    const hasThreads = isThreadSafe(search) && random.chance(0.6);
    const steps = plainSteps(
      draw(search, random, { mostSteps: MOST_STEPS.repeated, hasThreads, waveShare: 0.6, isSparse: true }),
    );
    const isVaried = search.subject.isNative && random.chance(0.4);
    await search.repeat(
      withFinalFrees(mend([under('together'), ...(isVaried ? [under('varied')] : []), ...steps])),
    );
  },
};

/** A heap that can't find its own free space levels off too, but far above what is live. */
const pileUp: Tactic = {
  share: 0.3,
  suits: ({ subject, isRepeating }) => subject.isNative && !isRepeating,
  async trial(search, random) {
    const steps = plainSteps(generateScript(random, search.subject, { mostSteps: 8 }));
    await search.repeat(mend([under('kept'), ...steps.filter(isAllocation)]));
  },
};

export const TACTICS: readonly Tactic[] = [explore, holdThreads, contend, refuse, repeat, pileUp];
