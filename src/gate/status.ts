/** Changes of status and of security verdict. */

import type { Outcome } from '../driver/results/outcome.ts';
import type { Change } from '../schema/gate-report.ts';
import { isFailure, type Status, VERDICTS } from '../schema/report.ts';
import { opposite, type Pair, type Side } from './pair.ts';

/** A change, before it is labelled with its case and allocator. */
export type CaseChange = Omit<Change, 'allocator' | 'suite' | 'case'>;

function severity(status: Status, strict: boolean): number {
  if (isFailure(status)) return 3;
  if (status === 'slow') return 2;
  return status === 'warn' && strict ? 1 : 0;
}

const directionOf = (worsening: number): CaseChange['verdict'] =>
  worsening > 0 ? 'regression' : worsening < 0 ? 'improvement' : 'unchanged';

function judge(
  base: Outcome | undefined,
  head: Outcome,
  strict: boolean,
): Pick<CaseChange, 'verdict' | 'message'> {
  const { message } = head;
  if (base?.status === 'skip' && head.status === 'skip') return { verdict: 'unchanged' };
  if (!base || base.status === 'skip') {
    if (isFailure(head.status)) return { verdict: 'regression', message };
    return { verdict: 'not-compared', message: base ? 'the base skips it' : 'the base has no result for it' };
  }
  if (head.status === 'skip') return { verdict: 'regression', message: `it is now skipped: ${message}` };
  if (isFailure(base.status) && isFailure(head.status)) return { verdict: 'already-failing', message };
  return { verdict: directionOf(severity(head.status, strict) - severity(base.status, strict)), message };
}

/** What one result of each side says. With `strict`, a new warning is a regression. */
export function compareOutcomes({ base, head }: Pair<Outcome | undefined>, strict: boolean): CaseChange {
  if (base?.verdict && head?.verdict) {
    const verdict = directionOf(VERDICTS.indexOf(head.verdict) - VERDICTS.indexOf(base.verdict));
    const message = verdict === 'regression' ? head.message : undefined;
    return { metric: 'verdict', verdict, base: base.verdict, head: head.verdict, message };
  }
  const statuses = { metric: 'status', base: base?.status, head: head?.status } as const;
  if (head) return { ...statuses, ...judge(base, head, strict) };
  const verdict = base?.status === 'skip' ? 'unchanged' : 'regression';
  return { ...statuses, verdict, message: 'it has gone missing: the head has no result for it' };
}

export interface StatusRules {
  readonly strict: boolean;
  /** Whether a regression has been confirmed already, so that the gate fails whatever comes of this one. */
  isFailing(): boolean;
}

const MOST_TRIES = 24;
/** A busy machine can make anything slow once. After this many tries without it, that is what it was. */
const MOST_CALM_TRIES = 3;

const followsLoad = ({ status }: Outcome): boolean => status === 'slow' || status === 'timeout';

/** How often one side must do worse, and the other never. By luck alone each time is at best an even chance. */
function sightingsNeeded(bad: Outcome, failsGate: boolean): number {
  if (bad.status === 'skip') return 2;
  if (!failsGate) return followsLoad(bad) ? 2 : 4;
  return isFailure(bad.status) ? 5 : 8;
}

/** Compares `first`, and if the sides differ, runs both `again` until the difference is sure or shown to be luck. */
export async function confirmOutcomes(
  first: Pair<Outcome>,
  again: () => Promise<Pair<Outcome>>,
  { strict, isFailing }: StatusRules,
): Promise<CaseChange> {
  const change = compareOutcomes(first, strict);
  if (change.verdict !== 'regression' && change.verdict !== 'improvement') return change;
  const badSide: Side = change.verdict === 'regression' ? 'head' : 'base';
  const goodSide = opposite(badSide);
  const bad = first[badSide];
  const isWorseThan = (good: Outcome, other: Outcome): boolean =>
    compareOutcomes({ base: good, head: other }, strict).verdict === 'regression';
  const word = bad.verdict ?? bad.status;
  const detail = bad.message ? `: ${bad.message}` : '';

  let [rounds, sightings] = [1, 1];
  while (sightings < sightingsNeeded(bad, badSide === 'head' && !isFailing())) {
    if (rounds >= MOST_TRIES || (followsLoad(bad) && rounds - sightings >= MOST_CALM_TRIES)) {
      const message = `the ${badSide} gave "${word}" in only ${sightings} of ${rounds} tries${detail}`;
      return { ...change, verdict: badSide === 'head' ? 'inconclusive' : 'unchanged', rounds, message };
    }
    const next = await again();
    rounds++;
    if (!isWorseThan(next[goodSide], bad)) {
      const verdict = isFailure(bad.status) ? 'already-failing' : 'unchanged';
      return { ...change, verdict, rounds, message: `both sides give "${word}" at times${detail}` };
    }
    if (isWorseThan(next[goodSide], next[badSide])) sightings++;
  }
  const share = sightings < rounds ? `in ${sightings} of ${rounds} tries` : undefined;
  return { ...change, rounds, message: [share, change.message].filter(Boolean).join(': ') || undefined };
}
