import { type Gate, type GateSide, gateVerdict, type Thresholds } from '../schema/gate-report.ts';
import { plural } from '../support/units.ts';
import type { Pair } from './pair.ts';

/** What every kind of gate is told. */
export interface GateOptions {
  readonly sides: Pair<GateSide>;
  readonly thresholds: Thresholds;
  /** A new warning is a regression. */
  readonly strict: boolean;
}

type Found = Pick<Gate, 'mode' | 'changes'> &
  Partial<Pick<Gate, 'reference' | 'environmentDifferences' | 'notes'>> & { readonly complete: boolean };

/** The `gate` section of a report. A gate that was interrupted, or could compare nothing, never passes. */
export function gateSection(
  { sides, thresholds }: GateOptions,
  { complete, notes = [], ...found }: Found,
): Gate {
  const verdict = gateVerdict(found.changes);
  const isBlind =
    found.changes.length > 0 && found.changes.every((change) => change.verdict === 'not-compared');
  const newWarnings = found.changes.filter(
    ({ base, head, verdict }) => base === 'pass' && head === 'warn' && verdict === 'unchanged',
  ).length;
  const warned = newWarnings ? [`${plural(newWarnings, 'new warning')}, which only --strict counts.`] : [];
  return {
    ...sides,
    thresholds,
    verdict: verdict === 'pass' && (!complete || isBlind) ? 'inconclusive' : verdict,
    environmentDifferences: [],
    notes: [...notes, ...warned],
    ...found,
  };
}
