/** Draws new scripts. Each has its own mix of calls, since leaving one kind out reaches states that an even mix never does. */
import { hasAlignedAllocation, type Traits } from '../../runner/traits.ts';
import { waives } from '../../schema/contract.ts';
import type { Call, Step } from '../../schema/script.ts';
import type { Random } from '../../support/random.ts';
import { KiB, MiB } from '../../support/units.ts';
import { footprintOf, roomIn } from '../../tape/fit.ts';
import { freeOf, mend, type Script, under } from './script.ts';
import { drawCount, Sizes } from './sizes.ts';

/** What is known of the allocator. */
export interface Subject {
  readonly traits: Traits;
  readonly isNative: boolean;
  readonly hasOperators: boolean;
  readonly constants: readonly number[];
  /** It is lowered when one is refused. */
  widestAlignment: number;
}

export interface Shape {
  readonly mostSteps: number;
  /** Without it, the bytes that are checked may end a script early too. */
  readonly leastSteps?: number;
  readonly hasThreads?: boolean;
  /** How often those are many, and start and end in waves. */
  readonly waveShare?: number;
  /** Check only the ends of large blocks, so that there is time for many more. */
  readonly isSparse?: boolean;
}

/** Every byte is written and read, so these bound a script's time. Most get the least. */
const CHECKED_BYTES = [2 * MiB, 2 * MiB, 2 * MiB, 20 * MiB];
/** A sparse block costs its two ends, and its part of the map of live addresses. */
const sparseCost = (size: number): number => Math.min(size, 4 * KiB) + size / 64;
export const MOST_LIVE_BYTES = 512 * MiB;
const MAX_ALIGNMENT = 64 * MiB;
const MOST_LANES = 130;
const PAUSES_MS = [15, 120, 1100, 11_000];

export const widestAlignmentOf = ({ features, contract }: Traits): number =>
  features.maxAlignment || (waives(contract, 'c-library') ? 4 * KiB : MAX_ALIGNMENT);

/** One thread after another, and the blocks that they have left. */
interface Lane {
  thread: number;
  readonly live: Call[];
  onlyFrees: boolean;
  /** The step at which its present thread took over. */
  since: number;
}

/** The functions, besides the usual ones, that one script uses. */
function drawWays(
  random: Random,
  { traits: { functions }, hasOperators, isNative }: Subject,
): (call: Call) => Call {
  if (!isNative || random.chance(0.6)) return (call) => call;
  const byNew = hasOperators && random.chance(0.4);
  const alignedWays = (['posix_memalign', 'aligned_alloc'] as const).filter((name) => functions.has(name));
  return (call) => {
    const isSized = random.chance(0.5) || undefined;
    if (byNew && call.kind !== 'calloc' && random.chance(0.7))
      return { ...call, via: random.pick(['new', 'new[]']), isSized };
    if (call.kind !== 'aligned') return functions.has('free_sized') ? { ...call, isSized } : call;
    return {
      ...call,
      via: random.pick([undefined, ...alignedWays]),
      isSized: functions.has('free_aligned_sized') ? isSized : undefined,
    };
  };
}

/** Something that happens between calls. */
function drawEvent(random: Random, thread: number, size: number, { traits: { contract } }: Subject): Step {
  const kind = random.pick(['pause', 'pause', 'fork', 'attempt'] as const);
  if (kind === 'fork' && !waives(contract, 'c-library')) return { kind, thread, size: Math.min(size, MiB) };
  if (kind !== 'attempt' || waives(contract, 'huge-sizes'))
    return { kind: 'pause', thread, ms: random.pick(PAUSES_MS) };
  const power = random.pick([31, 32, 32, 33, 47, 48, 63, 64, 64, random.int(28, 64)]);
  const offset =
    random.logUniform(1, random.pick([64, 8 * KiB, 2 ** 27])) * (power === 64 || random.chance(0.7) ? -1 : 1);
  return { kind, thread, power, offset };
}

export function generateScript(
  random: Random,
  subject: Subject,
  { mostSteps, leastSteps, hasThreads, waveShare = 0.15, isSparse }: Shape,
): Script {
  const { traits, constants, isNative } = subject;
  const { contract, functions } = traits;
  const length = random.logUniform(leastSteps ?? Math.ceil(mostSteps / 16), mostSteps);
  const heapBytes = contract?.heapBytes ?? Number.POSITIVE_INFINITY;
  const overfills =
    isNative && heapBytes <= MOST_LIVE_BYTES && !waives(contract, 'out-of-memory') && random.chance(0.25);
  const roomBytes = overfills ? 4 * heapBytes : Math.min(roomIn(heapBytes), MOST_LIVE_BYTES);
  const sizes = new Sizes(random, roomBytes / 8, constants);
  const isThin = isSparse || (overfills && heapBytes > MiB);
  const mostCost = Math.max(
    random.pick(CHECKED_BYTES) * (leastSteps ? 16 : isThin ? 2 : 1),
    isThin ? 0 : sizes.ceiling,
  );
  const share = (isPossible: boolean): number => (isPossible ? random.pick([0, 0, 0.1, 0.4]) : 0);
  const shares = {
    calloc: share(functions.has('calloc')),
    realloc: share(functions.has('realloc')),
    aligned: share(hasAlignedAllocation(traits)),
    event: isNative ? random.pick([0, 0, 0, 2, 8]) / length : 0,
    handOver: hasThreads ? random.pick([0.1, 0.5, 0.5, 0.9]) : 0,
    end: hasThreads ? random.pick([0, 0.01, 0.1, 0.4]) : 0,
    onlyFrees: random.pick([0, 0, 0.3]),
  };
  const laneCount = !hasThreads
    ? 1
    : !random.chance(waveShare)
      ? random.logUniform(2, 8)
      : drawCount(random, 16, MOST_LANES, constants);
  // Where few blocks are live, threads meet at the same pages, and pages keep filling and emptying.
  const isCrowded = hasThreads && random.chance(0.6);
  const mostLive = isCrowded
    ? random.logUniform(2, 16)
    : drawCount(
        random,
        2,
        Math.ceil(Math.min(length / 2, roomBytes / footprintOf(sizes.ceiling) + 2) / laneCount),
        constants,
      );
  const longestBurst = random.pick([1, 8, mostLive]);
  const widestAlignment = Math.min(
    subject.widestAlignment,
    random.pick([64, 512, 512, 8 * KiB, 256 * KiB, MAX_ALIGNMENT]),
    roomBytes / 8,
  );
  const byAnyWay = drawWays(random, overfills ? { ...subject, hasOperators: false } : subject);

  const steps: Step[] = [];
  let [cost, liveBytes] = [0, 0];
  const add = (call: Call): Call => {
    steps.push(call);
    cost += (isThin ? sparseCost(call.size) : call.size) + call.alignment / 64;
    liveBytes += call.size + call.alignment;
    return call;
  };
  const release = (call: Call): number => {
    liveBytes -= call.size + call.alignment;
    return call.block;
  };
  const hasTime = (): boolean => steps.length < length && cost < mostCost;
  const allocate = (thread: number, size: number): Call => {
    const call: Call = { kind: 'malloc', thread, block: steps.length, size, alignment: 0 };
    if (random.chance(shares.calloc)) return { ...call, kind: 'calloc' };
    if (widestAlignment >= 8 && random.chance(shares.aligned))
      return {
        ...call,
        kind: 'aligned',
        alignment: 2 ** random.int(3, Math.floor(Math.log2(widestAlignment))),
      };
    return random.chance(0.005) && !waives(contract, 'zero-size') ? { ...call, size: 0 } : call;
  };

  // The main thread starts the others, which it can't do while it is held, so it often makes no calls.
  const firstThread = hasThreads && random.chance(0.7) ? 1 : 0;
  const lanes = Array.from(
    { length: laneCount },
    (_, lane): Lane => ({ thread: firstThread + lane, live: [], onlyFrees: false, since: 0 }),
  );
  const endsInWaves = random.chance(laneCount > 8 ? 0.7 : 0.1);
  // A thread that needs a held one's block waits for it. Blocks that change hands only when old keep the others going.
  const handOverAge = random.pick([0, 20, 100]);
  const wavePasses = random.int(1, 3);
  const end = (lane: Lane): void => {
    steps.push({ kind: 'end', thread: lane.thread });
    lane.since = steps.length;
    lane.onlyFrees = lane !== lanes[0] && random.chance(shares.onlyFrees);
  };

  for (let turn = 1; hasTime() && turn < 4 * length; turn++) {
    const lane = endsInWaves ? (lanes[turn % laneCount] as Lane) : random.pick(lanes);
    const { thread } = lane;
    const { live } = lane.onlyFrees || random.chance(shares.handOver) ? random.pick(lanes) : lane;
    const isReady = (call?: Call): boolean =>
      call !== undefined &&
      ((live === lane.live && call.block >= lane.since) || call.block + handOverAge <= steps.length);
    const burst = random.logUniform(1, longestBurst);
    if (random.chance(shares.event * burst)) steps.push(drawEvent(random, thread, sizes.next(), subject));

    const place = random.int(0, live.length - 1);
    if (isReady(live[place]) && !lane.onlyFrees && random.chance(shares.realloc)) {
      const old = live[place] as Call;
      const size = random.chance(0.5) ? sizes.near(old.size) : sizes.next();
      live[place] = add({ kind: 'realloc', thread, block: release(old), size, alignment: 0 });
    } else if (
      lane.onlyFrees ||
      liveBytes > roomBytes ||
      ((isReady(live[0]) || isReady(live.at(-1))) && random.chance(0.2 + (0.6 * live.length) / mostLive))
    ) {
      const nextPlace = random.pick([() => 0, () => live.length - 1, () => random.int(0, live.length - 1)]);
      for (let i = 0; i < burst; i++) {
        const ready = [nextPlace(), 0].find((one) => isReady(live[one]));
        if (ready === undefined) break;
        for (const old of live.splice(ready, 1)) add(freeOf(release(old), thread));
      }
    } else {
      const sameSize = random.chance(0.6) ? sizes.next() : undefined;
      for (let i = 0; i < burst && hasTime() && liveBytes <= roomBytes; i++)
        lane.live.push(add(byAnyWay(allocate(thread, sameSize ?? sizes.next()))));
    }
    if (!endsInWaves && random.chance(shares.end)) end(lane);
    if (endsInWaves && turn % (wavePasses * laneCount) === 0) random.shuffled(lanes).forEach(end);
  }
  const isDirty = isNative && contract?.convention === 'arena' && random.chance(0.5);
  return mend([
    ...(isThin ? [under('sparse')] : []),
    ...(overfills ? [under('overfilled')] : []),
    ...(isNative && functions.has('usable_size') && random.chance(0.4) ? [under('unmeasured')] : []),
    ...(isDirty ? [under('dirty')] : []),
    ...steps,
  ]);
}
