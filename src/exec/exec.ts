/** Measures a real program under each allocator. */

import { chooseReference } from '../schema/reference.ts';
import type { Report } from '../schema/report.ts';
import { isPrecise, sampleUntilSettled } from '../stats/sampler.ts';
import { Random } from '../support/random.ts';
import type { Candidate } from './candidate.ts';
import { comparePrograms, type ProgramComparison, type ProgramPlan } from './compare-programs.ts';
import { programOutcome } from './outcome.ts';
import { ProgramRounds } from './rounds.ts';
import { speedOf } from './speed.ts';
import { limitsOf, type Until } from './until.ts';

export interface ExecPlan extends ProgramPlan, Until {}

const baseOf = (candidates: readonly Candidate[]): Candidate | undefined =>
  chooseReference(
    candidates.filter(({ ended }) => !ended),
    ({ plugin }) => ({ ...plugin, finished: 1 }),
  );

async function measure(
  { program, candidates, session, record }: ProgramComparison,
  plan: ExecPlan,
  startMs: number,
): Promise<void> {
  const { precision } = plan;
  const limits = limitsOf(plan);
  const rounds = new ProgramRounds(program, new Random(session.seed, 'rounds'));
  const needsMore = (candidate: Candidate, base: Candidate): boolean => {
    const { figure } = speedOf(program);
    return !precision || !isPrecise(rounds.pairedRatios(candidate, base, figure), precision);
  };
  record({
    outcomes: () =>
      candidates.map((candidate) => {
        const base = baseOf(candidates) ?? candidate;
        const missedPrecision = candidate !== base && needsMore(candidate, base) ? precision : undefined;
        return programOutcome(candidate, { program, rounds, base, missedPrecision });
      }),
  });
  const elapsedMs = (): number => performance.now() - startMs;
  const teller = (round: number, stage: string) => {
    let runs = 0;
    return ({ plugin }: Candidate): void => {
      const done = (round + Math.min(1, runs++ / candidates.length)) / (limits.most + 1);
      const fraction = Math.min(1, Math.max(done, elapsedMs() / limits.timeMs));
      plan.onProgress?.({ fraction, label: `${stage}: ${plugin.name}` });
    };
  };

  await program.checkPreloads(candidates, teller(0, 'warm-up'));
  if (plan.server) await program.checkTiming();
  await sampleUntilSettled({
    questions: () => candidates.filter(({ ended }) => !ended),
    isSettled(candidate, samples) {
      const base = baseOf(candidates) ?? candidate;
      return candidate === base ? Boolean(precision) && samples > 0 : !needsMore(candidate, base);
    },
    async take(due, index) {
      const [base, round] = [baseOf(candidates) as Candidate, index + 1];
      const stage = precision || plan.timeMs ? `round ${round}` : `round ${round} of ${limits.most}`;
      await rounds.take(
        base,
        due.filter((one) => one !== base),
        teller(round, stage),
      );
    },
    limits: { ...limits, timeMs: limits.timeMs - elapsedMs() },
  });
  if (!plan.server && candidates.length > 1) await program.checkTiming();
  await program.confirmOutput(candidates);
}

export function execPlan(plan: ExecPlan): Promise<Report> {
  const startMs = performance.now();
  return comparePrograms(plan, (comparison) => measure(comparison, plan, startMs));
}
