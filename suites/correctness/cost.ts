/** How the cost of a call grows with the heap and with the block. No standard bounds it, so each is a warning. */
import type { Step } from '../../src/runner/probes/drill.ts';
import type { Heap } from '../../src/runner/probes/heap.ts';
import type { Need } from '../../src/schema/reasons.ts';
import { formatBytes, formatCount, formatNs, MiB } from '../../src/support/units.ts';
import { roomIn } from '../../src/tape/fit.ts';
import { check, type Scene } from './support/define.ts';
import { drill } from './support/drills.ts';

/** Nanoseconds for each kind of call, or nothing if the heap could not hold what was needed. */
type Costs = Readonly<Record<string, number | undefined>>;

interface Curve {
  /** Each is four times the last. */
  readonly points: readonly number[];
  /** A call that takes less at the last point is no trouble, however it grows. */
  readonly leastNs: number;
  readonly bytes: number;
  at(point: number): string;
  /** Gives what measures each point in turn, on one heap. */
  start(scene: Scene): (point: number) => Promise<Costs>;
}

const TRIES = 3;
const BATCH = 32;
/** Of the order that two points show. Caches alone make a constant cost grow somewhat, and more than this is a threshold. */
const EXPONENT = { least: 0.7, square: 1.75, most: 2.3 };
/** Timed batches use the slots above those of the crowd. */
const SPARE_SLOT = 20_000;

/** The quickest of a few, which leaves out a refill or a first touch. */
async function quickest(
  scene: Scene,
  stepsFor: (attempt: number) => Step[],
  calls: number,
  rounds = 1,
): Promise<number | undefined> {
  const times = await Promise.all(
    Array.from({ length: TRIES }, (_, attempt) => drill(scene, stepsFor(attempt), rounds)),
  );
  return times.includes(undefined) ? undefined : Math.min(...(times as number[])) / calls;
}

/** The first kind of call whose cost keeps pace with the curve's variable, in words. */
async function steepCall(scene: Scene, curve: Curve, variable: string): Promise<string | undefined> {
  const measure = curve.start(scene);
  let before: Costs = {};
  for (const point of curve.points) {
    const costs = await measure(point);
    for (const [call, ns = 0] of Object.entries(costs)) {
      const earlier = before[call];
      const exponent = earlier ? Math.log(ns / earlier) / Math.log(4) : 0;
      if (earlier && ns > curve.leastNs && exponent > EXPONENT.least && exponent < EXPONENT.most)
        return `${call} is ${exponent > EXPONENT.square ? 'O(n²)' : 'O(n)'} in ${variable}: ${formatNs(earlier)} ${curve.at(point / 4)}, ${formatNs(ns)} ${curve.at(point)}`;
    }
    const isHopeless =
      point === curve.points.at(-2) && Object.values(costs).every((ns = 0) => ns < curve.leastNs / 8);
    if (isHopeless || Object.values(costs).includes(undefined)) return undefined;
    before = costs;
  }
  return undefined;
}

interface CostCase {
  readonly id: string;
  readonly summary: string;
  readonly variable: string;
  readonly advice: string;
  readonly needs?: readonly Need[];
  readonly curves: readonly Curve[];
  isExcused?(heap: Heap): boolean;
}

const cost = ({ id, summary, variable, advice, needs = [], curves, isExcused }: CostCase) =>
  check({
    id,
    summary: `${summary} (a warning if it does)`,
    clauses: needs.includes('realloc') ? ['reuse', 'resizing'] : ['reuse'],
    needs: [...needs, 'raw-pointers'],
    asksForMuch: true,
    async run(scene) {
      if (isExcused?.(scene.heap)) scene.skip('it clears each freed block on purpose');
      const { heapBytes = Number.POSITIVE_INFINITY } = scene.heap.traits.contract ?? {};
      const fitting = curves.filter(({ bytes }) => bytes <= roomIn(heapBytes));
      if (fitting.length === 0) scene.skip({ kind: 'small-heap', heapBytes });
      for (const curve of fitting) {
        const look = () => scene.onFreshHeap((heap) => steepCall({ ...scene, heap }, curve, variable));
        // A hiccup doesn't come twice.
        const found = (await look()) && (await look());
        if (found) return scene.warn(`${found}. ${advice}`);
      }
    },
  });

const CROWDS = [128, 512, 2048, 8192];
const crowdCurve = (size: number, what: string, start: Curve['start']): Curve => ({
  points: CROWDS,
  leastNs: 2500,
  bytes: 2 * size * Math.max(...CROWDS),
  at: (count) => `with ${formatCount(count)} ${what}`,
  start,
});
const batch =
  (action: 'malloc' | 'free', size: number, first: number) =>
  (attempt: number): Step[] => [{ action, size, slot: first + attempt * BATCH, count: BATCH }];

const amongLive = (size: number): Curve =>
  crowdCurve(size, 'live', (scene) => async (count) => {
    if ((await drill(scene, [{ action: 'malloc', size, slot: 0, count }])) === undefined)
      return { malloc: undefined };
    // A search may start from either end.
    return {
      malloc: await quickest(scene, batch('malloc', size, SPARE_SLOT), BATCH),
      'free of a new block': await quickest(scene, batch('free', size, SPARE_SLOT), BATCH),
      'free of an old block': await quickest(scene, batch('free', size, 0), BATCH),
    };
  });

/** Every other block is freed, and then larger ones are asked for, which fit no hole. */
const amongHoles = (size: number, larger: number): Curve =>
  crowdCurve(size, 'free', (scene) => {
    let slot = SPARE_SLOT;
    return async (count) => {
      const built = await drill(scene, [
        { action: 'malloc', size, slot: 0, count: 2 * count },
        { action: 'free', slot: 0, stride: 2, count: count - TRIES * BATCH },
      ]);
      if (built === undefined) return { malloc: undefined };
      slot += TRIES * BATCH;
      const last = 2 * (count - TRIES * BATCH);
      return {
        free: await quickest(
          scene,
          (attempt) => [{ action: 'free', slot: last + 2 * BATCH * attempt, stride: 2, count: BATCH }],
          BATCH,
        ),
        malloc: await quickest(scene, batch('malloc', larger, slot), BATCH),
      };
    };
  });

const sizeCurve = (leastNs: number, start: Curve['start']): Curve => ({
  // Off the edges of size classes.
  points: [0.8, 3.2, 12.8, 51.2].map((size) => Math.round(size * MiB)),
  leastNs,
  bytes: 0,
  at: (size) => `at ${formatBytes(size)}`,
  start,
});

const smallSteps = sizeCurve(200_000, (scene) => async (size) => {
  const made = await drill(scene, [
    { action: 'free', slot: 0 },
    { action: 'malloc', size, slot: 0 },
  ]);
  return {
    'realloc by 16 more bytes':
      made && (await quickest(scene, () => [{ action: 'grow', size: 16, slot: 0 }], 1)),
  };
});

const untouched = sizeCurve(500_000, (scene) => async (size) => ({
  'malloc and free of an untouched block': await quickest(
    scene,
    () => [
      { action: 'malloc', size, slot: 0 },
      { action: 'free', slot: 0 },
    ],
    1,
  ),
}));

const sizedFree = check({
  id: 'cost-sized-free',
  summary: 'Notes what sized delete saves over the plain form',
  needs: ['c++'],
  async run(scene) {
    const [count, rounds] = [BATCH, 500];
    const timeOf = (sized: boolean) =>
      quickest(
        scene,
        () => [
          { action: 'new', size: 48, slot: 0, count },
          { action: 'delete', sized, slot: 0, count },
        ],
        count * rounds,
        rounds,
      );
    const [, plain, sized] = [await timeOf(false), await timeOf(false), await timeOf(true)];
    if (plain && sized)
      scene.note(
        `new and delete of 48 B take ${plain.toFixed(1)} ns, and ${sized.toFixed(1)} ns with sized delete`,
      );
  },
});

export const costCases = [
  cost({
    id: 'cost-live-blocks',
    summary: 'No call slows in step with the number of live blocks',
    variable: 'the number of live blocks',
    advice:
      'Does it walk every block? Keep the free ones on lists of their own, and find neighbours by their tags',
    curves: [amongLive(48)],
  }),
  cost({
    id: 'cost-free-blocks',
    summary: 'No call slows in step with the number of free blocks',
    variable: 'the number of free blocks',
    advice: 'Does it search one list? Lists by size, with insertion at the head, take constant time',
    curves: [amongHoles(48, 112), amongHoles(136, 200)],
  }),
  cost({
    id: 'cost-realloc-steps',
    summary: 'realloc by a few bytes does not slow in step with the size of the block',
    variable: "the block's size",
    advice: 'So growing a buffer by small steps is O(n²). Keep the block where the new size still fits',
    needs: ['realloc'],
    curves: [smallSteps],
  }),
  cost({
    id: 'cost-block-size',
    summary: 'malloc and free do not slow in step with the size of the block',
    variable: "the block's size",
    advice: 'Does it touch every page?',
    curves: [untouched],
    isExcused: ({ traits }) => traits.features.zeroOnFree,
  }),
  sizedFree,
];
