/** Holds an allocator to its own contract, where that asks less than C does. */
import type { Case } from '../../cases/case.ts';
import { CLAUSE_NAMES, type Clause, type Contract, waives } from '../../schema/contract.ts';
import type { Failure, Skip } from '../../schema/reasons.ts';
import { isFailure } from '../../schema/report.ts';
import { type Outcome, skipped } from '../results/outcome.ts';

/** Without these, a case would tell its author nothing. The other clauses are tried all the same. */
const NOT_TRIED: readonly Clause[] = ['hardening', 'c-library', 'reuse', 'resizing'];

export function waiverOf(definition: Case, contract: Contract | undefined): Skip | undefined {
  const clauses: readonly Clause[] =
    definition.kind === 'attack' ? ['hardening'] : (definition.clauses ?? []);
  const clause = clauses.find((one) => NOT_TRIED.includes(one) && waives(contract, one));
  return clause && { kind: 'waived', clause };
}

const ASKING_CALLS = ['malloc', 'calloc', 'aligned', 'memalign'];

/** Its own check turned a request down, or it has none for an alignment that it was not made for. */
function preconditionIn(failure: Failure | undefined, contract: Contract | undefined): Clause | undefined {
  const { rule, call = '' } = failure ?? {};
  const isTurnedDown = (rule === 'SIGABRT' || rule === 'exit') && ASKING_CALLS.includes(call);
  const isBeyondIt = rule === 'misaligned' && call === 'aligned';
  return waives(contract, 'any-request') && (isTurnedDown || isBeyondIt) ? 'any-request' : undefined;
}

/** A failure in what the contract leaves out is a warning that says so. */
export function underContract(
  outcome: Outcome,
  definition: Pick<Case, 'clauses'>,
  contract: Contract | undefined,
): Outcome {
  const { failure, status, message } = outcome;
  // It has used up its memory, as it must in the end.
  if (
    waives(contract, 'reuse') &&
    (failure?.rule === 'memory' || (failure?.rule === 'null' && status === 'warn'))
  )
    return skipped({ kind: 'waived', clause: 'reuse' });
  const clause =
    definition.clauses?.find((one) => !NOT_TRIED.includes(one)) ??
    failure?.clause ??
    preconditionIn(failure, contract);
  if (!failure || !clause || !isFailure(status)) return outcome;
  failure.clause = clause;
  if (!waives(contract, clause)) return outcome;
  if (failure.rule === 'null' && clause === 'out-of-memory')
    return { ...outcome, status: 'warn', message: `ran out of memory: ${message}` };
  return {
    ...outcome,
    status: 'warn',
    message: `C needs it ${CLAUSE_NAMES[clause]}, though its contract does not: ${message}`,
  };
}
