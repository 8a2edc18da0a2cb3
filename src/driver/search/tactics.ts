/** The ways in which the search spends its time. Each makes one trial. */
import type { Call } from '../../schema/script.ts';
import type { Random } from '../../support/random.ts';
import { generateScript, type Shape } from './generate.ts';
import {
  has,
  hasRefusal,
  isByNew,
  isCall,
  isThreaded,
  mend,
  plainSteps,
  type Script,
  under,
  withFinalFrees,
} from './script.ts';
import type { Search } from './search.ts';
import { varyScript } from './vary.ts';

export interface Tactic {
  /** Of the time. */
  readonly share: number;
  /** A trial takes milliseconds, and comes out the same in each run. */
  readonly isBrief?: boolean;
  suits(search: Search): boolean;
  trial(search: Search, random: Random): Promise<void>;
}

const MOST_STEPS = { alone: 4000, inTurns: 2000, together: 12_000, repeated: 1500 };

/** A new script, or one like those that reached new code. The first are short, and so are their failures. */
function draw({ corpus, subject, tally }: Search, random: Random, shape: Shape): Script {
  if (corpus.length === 0 || random.chance(0.5))
    return generateScript(random, subject, {
      ...shape,
      mostSteps: Math.min(shape.mostSteps, 64 * (tally.workloads + 1)),
    });
  // The later ones reached rarer code.
  const parent = corpus[Math.floor(corpus.length * random.next() ** 0.6)] ?? [];
  return varyScript(
    random,
    subject,
    shape.isSparse ? [under('sparse'), ...parent] : parent,
    corpus,
    Boolean(shape.hasThreads),
  );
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
    const script = draw(search, random, { mostSteps: MOST_STEPS.inTurns, hasThreads: true, isSparse: true });
    await search.play(script, {
      sites: search.coverage?.drawSites(random, random.pick([1 / 2, 1 / 8, 1 / 32])),
      chance: {
        seed: random.int(1, 2 ** 31),
        odds: random.pick([1, 1, 2, 6]),
        longestHold: random.pick([4, 16, 64, 512]),
        mostHeld: random.pick([1, 1, 2, 4, 16]),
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
    !subject.traits.contract?.waives.includes('c-library'),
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
  share: 3,
  suits: (search) => !search.hasFoundLeak,
  async trial(search, random) {
    const hasThreads = isThreadSafe(search) && random.chance(0.5);
    const steps = plainSteps(
      draw(search, random, { mostSteps: MOST_STEPS.repeated, hasThreads, isSparse: true }),
    );
    const isVaried = search.subject.isNative && random.chance(0.4);
    await search.repeat(
      withFinalFrees(mend([under('together'), ...(isVaried ? [under('varied')] : []), ...steps])),
    );
  },
};

export const TACTICS: readonly Tactic[] = [explore, holdThreads, contend, refuse, repeat];

/** Whether a script may be kept to draw others from. */
export const isFitToVary = (script: Script): boolean =>
  !hasRefusal(script) && !(isThreaded(script) && has(script, 'together'));
