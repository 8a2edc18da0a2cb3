import type { SearchCase } from '../../cases/case.ts';
import { failureSchema } from '../../schema/reasons.ts';
import { inWords } from '../../schema/sentences.ts';
import { plural } from '../../support/units.ts';
import type { LoadedAllocator } from '../allocator.ts';
import { type Outcome, outcomeOf, skipped } from '../results/outcome.ts';
import { describeFailure, describeReach, placesIn } from '../search/describe.ts';
import { statusOf } from '../search/findings.ts';
import { type Replayed, replayScript } from '../search/replay.ts';
import { search } from '../search/search.ts';
import type { Session } from '../session.ts';

const SHARE = { trials: 40, mostMs: 3000 };

/** What the case finds, and how far it looked. */
export async function lookInto(
  { saved }: SearchCase,
  allocator: LoadedAllocator,
  session: Session,
): Promise<Replayed & { readonly extent?: string }> {
  if (saved) {
    const replayed = await replayScript(allocator.plugin, saved, session);
    const { placesTried } = replayed;
    return {
      ...replayed,
      extent: placesTried ? `a thread was held at each of ${plural(placesTried, 'place')}` : undefined,
    };
  }
  const { scale } = session.profile;
  const { found, workloads, reach } = await search(allocator, session, {
    trials: SHARE.trials * scale,
    mostMs: SHARE.mostMs * scale,
  });
  return {
    // Other cases warn of what no standard promises, and do so in every run.
    found: found.find((one) => statusOf(one) !== 'warn'),
    extent: reach && `${plural(workloads, 'workload')} ${describeReach(reach)}`,
  };
}

export async function runSearch(
  definition: SearchCase,
  allocator: LoadedAllocator,
  session: Session,
): Promise<Outcome> {
  try {
    const { found, doubt, extent } = await lookInto(definition, allocator, session);
    if (doubt) return skipped(inWords(`not known: ${doubt}`));
    if (!found) return { status: 'pass', noteFields: extent ? [inWords(extent)] : undefined };
    const message = describeFailure(found, await placesIn(allocator.plugin, found.script));
    return { status: statusOf(found), message, failure: failureSchema.parse(found.failure) };
  } catch (error) {
    return outcomeOf(error);
  }
}
