import { join } from 'node:path';
import type { Metrics } from '../src/schema/metrics.ts';
import { packageRoot } from '../src/support/paths.ts';
import { formatBytes, formatCount, formatNs, MiB } from '../src/support/units.ts';
import { churn64, measure } from './measure.ts';
import { type Bench, type Reading, withMargin } from './target.ts';

const SOURCE = join(packageRoot, 'tests/fixtures/allocators/known-answers.c');
const STALL_NS = 50_000;
/** Two steps of a coarse timer. */
const P99_SLACK_NS = 20;

const CHORE = { share: 0.2, within: 0.05 };

async function chore(periodMs: number): Promise<Reading> {
  const spec = (ms: number): string => `${SOURCE}:define=PERIOD_MS=${periodMs}+CHORE_MS=${ms}`;
  const choreMs = CHORE.share * periodMs;
  const [, busy] = await measure([`idle=${spec(0)}`, `busy=${spec(choreMs)}`], churn64(1_000_000));
  const ratio = busy?.speedRatio ?? { median: Number.NaN };
  return {
    what: `speed with a chore of ${choreMs} ms in every ${periodMs}`,
    measured: withMargin(ratio),
    target: `${1 - CHORE.share}× ± ${CHORE.within}`,
    met: Math.abs(ratio.median - (1 - CHORE.share)) <= CHORE.within,
  };
}

export const knownAnswers: Bench = {
  name: 'known-answers',
  async *run() {
    const specs = [SOURCE, `${SOURCE}:define=STALL`, `${SOURCE}:define=SPIKE`];
    const [plain, stall, spike] = (await measure(specs, churn64(1_000_000), { budgetMs: 5000 })) as [
      Metrics,
      Metrics,
      Metrics,
    ];
    yield {
      what: 'p999 with a 50 µs stall in 0.25% of calls',
      measured: formatNs(stall.latencyNs.p999),
      target: 'within 5%',
      met: Math.abs(stall.latencyNs.p999 / STALL_NS - 1) <= 0.05,
    };
    yield {
      what: 'p99 with the stall, and without',
      measured: `${stall.latencyNs.p99} ns, ${plain.latencyNs.p99} ns`,
      target: `left alone: within ${P99_SLACK_NS} ns`,
      met: Math.abs(stall.latencyNs.p99 - plain.latencyNs.p99) <= P99_SLACK_NS,
    };
    yield {
      what: 'peak RSS with 64 MiB held for one call',
      measured: `${(spike.rssBytes.peak / MiB).toFixed(2)} MiB`,
      target: 'within 2 MiB',
      met: Math.abs(spike.rssBytes.peak - 64 * MiB) <= 2 * MiB,
    };
    yield {
      what: 'final RSS after it',
      measured: formatBytes(spike.rssBytes.final),
      target: 'under 1 MiB',
      met: spike.rssBytes.final < MiB,
    };
    for (const periodMs of [10, 100]) yield await chore(periodMs);
    for (const calls of [1000, 1_000_000, 10_000_000]) {
      const [{ rssBytes }] = (await measure([SOURCE], churn64(calls))) as [Metrics];
      yield {
        what: `peak RSS of a one-page allocator over ${formatCount(calls)} calls`,
        measured: formatBytes(rssBytes.peak),
        target: 'under 1 MiB',
        met: rssBytes.peak < MiB,
      };
    }
  },
};
