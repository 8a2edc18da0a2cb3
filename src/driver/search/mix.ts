/** Each new script has its own mix of calls, since leaving one kind out reaches states that an even mix never does. */
import { hasAlignedAllocation, type Traits } from '../../runner/traits.ts';
import { waives } from '../../schema/contract.ts';
import type { Call, Condition } from '../../schema/script.ts';
import type { Random } from '../../support/random.ts';
import { KiB, MiB } from '../../support/units.ts';
import { footprintOf, roomIn } from '../../tape/fit.ts';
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
export const MOST_LIVE_BYTES = 512 * MiB;
const MAX_ALIGNMENT = 64 * MiB;
const MOST_LANES = 130;

export const widestAlignmentOf = ({ features, contract }: Traits): number =>
  features.maxAlignment || (waives(contract, 'c-library') ? 4 * KiB : MAX_ALIGNMENT);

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
    if (byNew && (call.kind === 'malloc' || call.kind === 'aligned') && random.chance(0.7))
      return { ...call, via: random.pick(['new', 'new[]']), isSized };
    if (call.kind !== 'aligned') return functions.has('free_sized') ? { ...call, isSized } : call;
    return {
      ...call,
      via: random.pick([undefined, ...alignedWays]),
      isSized: functions.has('free_aligned_sized') ? isSized : undefined,
    };
  };
}

function drawLanes(random: Random, { constants }: Subject, { hasThreads, waveShare = 0.15 }: Shape) {
  const isWide = hasThreads && random.chance(waveShare);
  const count = isWide
    ? drawCount(random, 16, MOST_LANES, constants)
    : hasThreads
      ? random.logUniform(2, 8)
      : 1;
  return {
    count,
    // The main thread starts the others, which it can't do while it is held, so it often makes no calls.
    firstThread: hasThreads && random.chance(0.7) ? 1 : 0,
    /** If not 0, they take their turns in order, and all end together after so many passes. */
    wavePasses: random.chance(isWide ? 0.7 : 0.1) ? random.int(1, 3) : 0,
    // A thread that needs a held one's block waits for it. Blocks that change hands only when old keep the others going.
    handOverAge: random.pick([0, 20, 100]),
  };
}

export function drawMix(random: Random, subject: Subject, shape: Shape) {
  const { mostSteps, leastSteps, hasThreads, isSparse } = shape;
  const { traits, constants, isNative } = subject;
  const { contract, functions } = traits;
  const length = random.logUniform(leastSteps ?? Math.ceil(mostSteps / 16), mostSteps);
  const heapBytes = contract?.heapBytes ?? Number.POSITIVE_INFINITY;
  const overfilled =
    isNative && heapBytes <= MOST_LIVE_BYTES && !waives(contract, 'out-of-memory') && random.chance(0.25);
  const conditions: Partial<Record<Condition, boolean>> = {
    overfilled,
    sparse: isSparse || (overfilled && heapBytes > MiB),
    unmeasured: isNative && functions.has('usable_size') && random.chance(0.4),
    dirty: isNative && contract?.convention === 'arena' && random.chance(0.5),
  };
  const roomBytes = overfilled ? 4 * heapBytes : Math.min(roomIn(heapBytes), MOST_LIVE_BYTES);
  const sizes = new Sizes(random, roomBytes / 8, constants);
  const lanes = drawLanes(random, subject, shape);
  const fitting = Math.ceil(Math.min(length / 2, roomBytes / footprintOf(sizes.ceiling) + 2) / lanes.count);
  // Where few blocks are live, threads meet at the same pages, and pages keep filling and emptying.
  const mostLive =
    hasThreads && random.chance(0.6) ? random.logUniform(2, 16) : drawCount(random, 2, fitting, constants);
  const checkedBytes = random.pick(CHECKED_BYTES);
  const share = (isPossible: boolean): number => (isPossible ? random.pick([0, 0, 0.1, 0.4]) : 0);
  return {
    length,
    conditions,
    roomBytes,
    sizes,
    lanes,
    mostLive,
    longestBurst: random.pick([1, 8, mostLive]),
    mostCheckedBytes: conditions.sparse
      ? checkedBytes * (leastSteps ? 16 : 2)
      : Math.max(checkedBytes, sizes.ceiling),
    widestAlignment: Math.min(
      subject.widestAlignment,
      random.pick([64, 512, 512, 8 * KiB, 256 * KiB, MAX_ALIGNMENT]),
      roomBytes / 8,
    ),
    // A new that fails may end the program.
    byAnyWay: drawWays(random, overfilled ? { ...subject, hasOperators: false } : subject),
    shares: {
      calloc: share(functions.has('calloc')),
      realloc: share(functions.has('realloc')),
      aligned: share(hasAlignedAllocation(traits)),
      event: isNative ? random.pick([0, 0, 0, 2, 8]) / length : 0,
      handOver: hasThreads ? random.pick([0.1, 0.5, 0.5, 0.9]) : 0,
      end: hasThreads ? random.pick([0, 0.01, 0.1, 0.4]) : 0,
      onlyFrees: random.pick([0, 0, 0.3]),
    },
  };
}

export type Mix = ReturnType<typeof drawMix>;
