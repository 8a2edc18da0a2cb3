import type { Case } from '../../cases/case.ts';
import { type InspectedAllocator, isLoaded } from '../allocator.ts';
import { type Outcome, skipped } from '../results/outcome.ts';
import type { Session } from '../session.ts';
import { runAttack } from './attack.ts';
import { underContract, waiverOf } from './contract.ts';
import { unmetNeed } from './needs.ts';
import { runProbe } from './probe.ts';
import { runSearch } from './search.ts';
import { beginWorkloads, finishWorkloads } from './workload.ts';

/** Runs any case on one allocator. A probe or an attack waits until the pool has room. */
export async function runCase(
  definition: Case,
  allocator: InspectedAllocator,
  session: Session,
  resolutionNs: number,
): Promise<Outcome> {
  if (!isLoaded(allocator)) return allocator.failure;
  if (definition.kind === 'workload') {
    const begun = await beginWorkloads([definition], [allocator], session, resolutionNs);
    const [found] = await finishWorkloads(begun, session);
    return found?.outcomes()[0] as Outcome;
  }
  const { contract } = allocator.plugin;
  const skip = waiverOf(definition, contract) ?? unmetNeed(definition.needs ?? [], allocator);
  if (skip) return skipped(skip);
  return session.pool(async () => {
    const startMs = performance.now();
    const outcome = await (definition.kind === 'probe'
      ? runProbe(definition, allocator, session)
      : definition.kind === 'search'
        ? runSearch(definition, allocator, session)
        : runAttack(definition, allocator, session));
    return { ...underContract(outcome, definition, contract), durationMs: performance.now() - startMs };
  });
}
