/** Makes a script that is like one which reached new code. */
import type { Step } from '../../schema/script.ts';
import type { Random } from '../../support/random.ts';
import { roomIn } from '../../tape/fit.ts';
import { generateScript } from './generate.ts';
import { MOST_LIVE_BYTES, type Shape, type Subject } from './mix.ts';
import { isAllocation, isCall, isCondition, mend, type Script, under, withFinalFrees } from './script.ts';
import { drawCount, Sizes } from './sizes.ts';

interface Scene {
  readonly script: Script;
  readonly random: Random;
  readonly subject: Subject;
  /** A stretch of the script. */
  readonly from: number;
  readonly to: number;
  other(): Script;
}

/** Above any script's own numbers. */
const APART = 2 ** 20;

const renumbered = (steps: Script, by: number): Step[] =>
  steps.map((step) => (isCall(step) ? { ...step, block: step.block + by } : step));
const inserted = ({ script, to }: Scene, steps: Script): Step[] => script.toSpliced(to, 0, ...steps);
const edited = ({ script, from, to }: Scene, edit: (step: Step) => Step | Step[]): Step[] =>
  script.flatMap((step, index) => (index >= from && index < to && !isCondition(step) ? edit(step) : step));

const ON_ONE_THREAD: readonly ((scene: Scene) => Step[])[] = [
  (scene) => edited(scene, () => []),
  (scene) => edited(scene, (step) => (step.kind === 'free' && scene.random.chance(0.7) ? [] : step)),
  (scene) =>
    inserted(
      scene,
      renumbered(
        scene.other().filter((step) => !isCondition(step)),
        APART,
      ),
    ),
  function repeatStretch(scene) {
    const { script, from, to, random, subject } = scene;
    const stretch = script.slice(from, Math.min(to, from + 200));
    const times = drawCount(random, 1, Math.ceil(2000 / (stretch.length + 1)), subject.constants);
    return inserted(
      scene,
      Array.from({ length: times }, (_, time) => renumbered(stretch, (time + 1) * APART)).flat(),
    );
  },
  function changeSize({ script, random, subject }) {
    const old = random.pick(script.filter(isAllocation))?.size ?? 1;
    const sizes = new Sizes(random, roomIn(subject.traits.contract?.heapBytes) / 8, subject.constants);
    const size = random.chance(0.5) ? sizes.next() : sizes.near(old);
    return script.map((step) => (isAllocation(step) && step.size === old ? { ...step, size } : step));
  },
  function freeAndGoOn(scene) {
    const { script, random, to } = scene;
    const blocks = script
      .slice(0, to)
      .filter(isAllocation)
      .filter(() => random.chance(0.9));
    const frees = (random.chance(0.5) ? random.shuffled(blocks) : blocks).map(
      ({ block, thread }): Step => ({ kind: 'free', thread, block, size: 0, alignment: 0 }),
    );
    return inserted(scene, [...frees, ...renumbered(script.slice(0, to), APART)]);
  },
];

const ON_THREADS: readonly ((scene: Scene) => Step[])[] = [
  function scatter(scene) {
    const { random } = scene;
    const [lanes, stay, ends] = [
      random.logUniform(2, 8),
      random.pick([0, 0.8, 0.98]),
      random.pick([0, 0.02, 0.3]),
    ];
    let thread = 1;
    return edited({ ...scene, from: 0, to: scene.script.length }, (step) => {
      if (random.chance(stay)) return { ...step, thread };
      const last = thread;
      thread = random.int(1, lanes);
      return [...(random.chance(ends) ? [{ kind: 'end', thread: last } as const] : []), { ...step, thread }];
    });
  },
  (scene) =>
    edited(scene, (step) =>
      step.kind === 'free' ? { ...step, thread: APART + scene.random.int(0, 1) } : step,
    ),
  (scene) =>
    edited(scene, (step) => (scene.random.chance(0.1) ? [step, { kind: 'end', thread: step.thread }] : step)),
  function interleaveWithItself({ script, random }) {
    const twin = renumbered(script, APART).map((step) => ({ ...step, thread: step.thread + APART }));
    const lag = random.logUniform(1, 16) - 1;
    return [
      ...script.flatMap((step, index) => [step, twin[index - lag] ?? []].flat()),
      ...twin.slice(twin.length - lag),
    ];
  },
];

/** Cuts a script off where it would ask for more than the heap, or the time, allows. */
function affordable(script: Script, { traits }: Subject, mostSteps: number): Script {
  const isThin = script.some(({ kind }) => kind === 'sparse');
  const overfills = script.some(({ kind }) => kind === 'overfilled');
  const roomBytes = Math.min(
    overfills ? MOST_LIVE_BYTES : roomIn(traits.contract?.heapBytes),
    MOST_LIVE_BYTES,
  );
  const live = new Map<number, number>();
  let [liveBytes, askedBytes] = [0, 0];
  const end = script.findIndex((step, index) => {
    if (!isCall(step)) return false;
    const bytes = step.size + step.alignment;
    liveBytes += bytes - (live.get(step.block) ?? 0);
    live.set(step.block, bytes);
    askedBytes += bytes;
    return index > mostSteps || liveBytes > roomBytes || askedBytes > (isThin ? 8 : 1 / 8) * MOST_LIVE_BYTES;
  });
  return end < 0 ? script : mend(script.slice(0, Math.max(end, 1)));
}

export function varyScript(
  random: Random,
  subject: Subject,
  parent: Script,
  corpus: readonly Script[],
  { hasThreads, isSparse, leastSteps = 0, mostSteps }: Shape,
): Script {
  let script = isSparse ? [under('sparse'), ...parent] : parent;
  for (let edits = random.logUniform(1, 3); edits > 0; edits--) {
    const from = random.int(0, script.length);
    const scene: Scene = {
      script,
      random,
      subject,
      from,
      to: Math.min(script.length, from + random.logUniform(1, script.length + 1)),
      other: () =>
        random.chance(0.5)
          ? random.pick(corpus)
          : generateScript(random, subject, { mostSteps: 200, hasThreads }),
    };
    const needsThreads = hasThreads && (random.chance(0.4) || script.every(({ thread }) => thread === 0));
    script = affordable(
      mend(random.pick(needsThreads ? ON_THREADS : ON_ONE_THREAD)(scene)),
      subject,
      mostSteps,
    );
  }
  if (script.length === 0 || script.length >= leastSteps) return script;
  const round = withFinalFrees(script);
  const rounds = Array.from({ length: Math.ceil(leastSteps / round.length) }, () => round);
  return affordable(mend(rounds.flat()), subject, mostSteps);
}
