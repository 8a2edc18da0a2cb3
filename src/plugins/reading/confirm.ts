/** Holds a reading against the handshake, and puts what was seen in the place of what was assumed. */
import { Skipped } from '../../runner/failures/failure.ts';
import { NATIVE } from '../../runner/launch.ts';
import type { Found, Plugin } from '../../runner/plugin.ts';
import { C_ALIGNMENT } from '../../runner/traits.ts';
import { C_CONTRACT } from '../../schema/contract.ts';
import { mappingLimit } from '../../support/ulimit.ts';
import { bearsContention, fixedHeapBytes, type Observed, shakeHands, type Trouble } from './handshake.ts';
import type { Reading } from './reading.ts';

export type Variables = Readonly<Record<string, string>>;

const UNSAFE_REMARK =
  'It runs on one thread: threads at once broke it, and nothing shows that it is meant for them. If it is, add :thread-safe.';

/** A large variable was taken for its heap, but its blocks are elsewhere. */
function withoutArray(found: Found): Found {
  const hooks = { ...found.load.hooks, extent: undefined };
  return {
    ...found,
    contract: { ...C_CONTRACT, checker: found.contract?.checker },
    load: { ...found.load, hooks },
  };
}

async function withObservedHeap(found: Found, plugin: Plugin, isInOwnImage = true): Promise<Found> {
  const hasArray = found.contract?.heapBytes !== undefined;
  if (hasArray && isInOwnImage) return found;
  const rest = hasArray ? withoutArray(found) : found;
  const heapBytes = await fixedHeapBytes(plugin);
  return heapBytes ? { ...rest, contract: { ...(rest.contract ?? C_CONTRACT), heapBytes } } : rest;
}

function withObservedAlignment(found: Found, { alignment }: Partial<Observed>, least?: number): Found {
  const { contract = C_CONTRACT } = found;
  const isLower = alignment && least && alignment >= least && alignment < (contract.alignment ?? C_ALIGNMENT);
  return isLower ? { ...found, contract: { ...contract, alignment } } : found;
}

/** Whether what went wrong at that point may come of something that heapbench chose. */
function mayBeOurs(at: Trouble['at'], reading: Reading): boolean {
  const { doubt, isGuess, isPicked, startUpDoubt, suspectedBlank } = reading;
  const reasons = {
    loading: isPicked || doubt,
    'start-up': startUpDoubt || doubt,
    refusal: suspectedBlank || doubt,
    'first-call': doubt,
    later: false,
  };
  return Boolean(isGuess || reasons[at]);
}

/** The allocator as it is to be judged, or what went wrong, if that may be the reading's fault. */
async function tryReading(reading: Reading, environment: Variables): Promise<Found | Trouble> {
  const { isHeapUnknown, isSafetyGuessed, leastAlignment } = reading;
  const plugin = { kind: NATIVE, flags: [], ...reading.found, name: 'handshake', spec: '', environment };
  const { at, trouble, ...observed } = await shakeHands(plugin);
  if (at && trouble && mayBeOurs(at, reading)) return { at, trouble };
  // It is broken, and the cases will say how.
  if (at && at !== 'later') return reading.found;
  const placed = isHeapUnknown
    ? await withObservedHeap(reading.found, plugin, observed.isInOwnImage)
    : reading.found;
  const found = withObservedAlignment(placed, observed, leastAlignment);
  return found.threadSafe && isSafetyGuessed && !at && !(await bearsContention(plugin))
    ? { ...found, threadSafe: false, remarks: [...(found.remarks ?? []), UNSAFE_REMARK] }
    : found;
}

export async function confirm(
  { found, ...unproven }: Reading,
  environment: Variables,
): Promise<Found | Trouble> {
  // Under a limit on mappings, a refusal says nothing of the reading.
  if (!Object.values(unproven).some(Boolean) || (mappingLimit() && !unproven.isGuess)) return found;
  return tryReading({ found, ...unproven }, environment).catch((error: unknown) => {
    if (!(error instanceof Skipped)) throw error;
    // Loading it for the run will say why it can't be loaded.
    return unproven.isGuess || unproven.isPicked ? { at: 'loading', trouble: error.message } : found;
  });
}

export const isTrouble = (outcome: Found | Trouble): outcome is Trouble => 'trouble' in outcome;
