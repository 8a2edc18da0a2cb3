import type { Metrics, Ratio } from '../../schema/metrics.ts';
import { CONFIDENCE, inverseOf, summarizeRatios, withMarginOf } from '../../stats/ratio.ts';

/** Its own speed, in the shape of a ratio to one op a second. Earlier reports have intervals of other confidences. */
export const ownSpeed = ({ opsPerSec, opsPerSecInterval: interval, opsPerSecRounds }: Metrics): Ratio =>
  interval?.confidence === CONFIDENCE
    ? { median: opsPerSec, interval }
    : withMarginOf(opsPerSec, opsPerSecRounds);

/** The measured ratio, if that is to this reference. Otherwise, as in the earliest reports, rounds are paired by number. */
export function speedAgainst(own: Metrics, base: Metrics, reference: string): Ratio {
  if (own.speedRatio && own.speedRatioTo === reference) return own.speedRatio;
  // One that is measured beside another has the ratio the other way round.
  if (
    base.speedRatio &&
    base.speedRatioTo !== reference &&
    own.speedRatio?.median === 1 &&
    own.speedRatioTo === base.speedRatioTo
  )
    return inverseOf(base.speedRatio);
  const baseRates = base.opsPerSecRounds ?? [];
  const rates = (own.opsPerSecRounds ?? []).slice(0, baseRates.length);
  return (
    summarizeRatios(rates.map((rate, round) => rate / (baseRates[round] as number))) ?? {
      median: own.opsPerSec / base.opsPerSec,
    }
  );
}
