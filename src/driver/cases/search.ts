import type { SearchCase } from '../../cases/case.ts';
import { failureSchema } from '../../schema/reasons.ts';
import { inWords } from '../../schema/sentences.ts';
import { plural } from '../../support/units.ts';
import type { LoadedAllocator } from '../allocator.ts';
import { type Outcome, outcomeOf, skipped } from '../results/outcome.ts';
import { describeFailure, describeReach, placesIn } from '../search/describe.ts';
import { statusOf } from '../search/findings.ts';
import type { FailingScript } from '../search/play.ts';
import { replayScript } from '../search/replay.ts';
import { search } from '../search/search.ts';
import type { Session } from '../session.ts';

const SHARE = { trials: 40, mostMs: 3000 };

async function outcomeFor(found: FailingScript, { plugin }: LoadedAllocator): Promise<Outcome> {
  const message = describeFailure(found, await placesIn(plugin, found.script));
  return { status: statusOf(found), message, failure: failureSchema.parse(found.failure) };
}

const passed = (note: string | undefined): Outcome => ({
  status: 'pass',
  noteFields: note ? [inWords(note)] : undefined,
});

export async function runSearch(
  { saved }: SearchCase,
  allocator: LoadedAllocator,
  session: Session,
): Promise<Outcome> {
  try {
    if (saved) {
      const { found, doubt, placesTried } = await replayScript(allocator.plugin, saved, session);
      if (found) return await outcomeFor(found, allocator);
      if (doubt) return skipped(inWords(`not known: ${doubt}`));
      return passed(placesTried ? `a thread was held at each of ${plural(placesTried, 'place')}` : undefined);
    }
    const { scale } = session.profile;
    const limit = { trials: SHARE.trials * scale, mostMs: SHARE.mostMs * scale };
    const { found, workloads, reach } = await search(allocator, session, limit);
    // Other cases warn of what no standard promises, and do so in every run.
    const failed = found.find((one) => statusOf(one) !== 'warn');
    if (failed) return await outcomeFor(failed, allocator);
    return passed(reach && `${plural(workloads, 'workload')} ${describeReach(reach)}`);
  } catch (error) {
    return outcomeOf(error);
  }
}
