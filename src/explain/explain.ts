/** Says where a real program's memory went, under each allocator. */
import type { Outcome } from '../driver/results/outcome.ts';
import type { Candidate } from '../exec/candidate.ts';
import { comparePrograms, type ProgramPlan } from '../exec/compare-programs.ts';
import type { Program } from '../exec/program.ts';
import { serverWords } from '../exec/server/settings.ts';
import { describeObstacle, preloadObstacle } from '../native/obstacle.ts';
import { EXPLAIN_SUITE } from '../schema/explanation.ts';
import type { Report } from '../schema/report.ts';
import { explanationOf } from './explanation.ts';
import { requirePageTables } from './heap-reading.ts';
import { tryKeepingApart } from './keep-apart.ts';
import { explainOutcome, unwatchable } from './outcome.ts';
import { type WatchPlan, watchProgram } from './watch.ts';

export interface ExplainPlan extends ProgramPlan {
  /** Run the command and its load only once, which leaves a leak and the blame for pinning unproven. */
  readonly once?: boolean;
}

/** Watches the program under one allocator. With `runsAgain`, it also tries the cure for pinned memory. */
export async function explainUnder(
  program: Program,
  candidate: Candidate,
  { runsAgain, ...plan }: WatchPlan & { readonly runsAgain: boolean },
): Promise<Outcome | undefined> {
  const obstacle = preloadObstacle(program.path);
  if (obstacle) return unwatchable(describeObstacle(obstacle));
  plan.onStage?.('watching');
  const watched = await watchProgram(program, candidate, plan);
  for (const complaint of watched.run?.rejectedSettings ?? []) candidate.rejectedSettings.add(complaint);
  const found = await explanationOf(watched, plan.namesSitesFor);
  const outcome = explainOutcome(program, candidate, watched, found?.explanation);
  if (!found || !outcome?.memory) return outcome;
  const isWhole = watched.run && (outcome.status === 'pass' || outcome.status === 'warn');
  const watchAgain = (trial: WatchPlan): ReturnType<typeof watchProgram> => {
    plan.onStage?.('again, with the blocks that pin memory kept apart');
    return watchProgram(program, candidate, { readyMs: plan.readyMs, ...trial });
  };
  const keepApart = await tryKeepingApart(
    watched,
    found.sites,
    runsAgain && isWhole ? watchAgain : undefined,
  );
  const { server } = program.settings;
  return { ...outcome, memory: { ...outcome.memory, keepApart, serverFlags: server && serverWords(server) } };
}

export function explainPlan(plan: ExplainPlan): Promise<Report> {
  requirePageTables();
  const { once, onProgress } = plan;
  return comparePrograms(
    { ...plan, keepsPreload: true },
    async ({ program, candidates, session, record }) => {
      const outcomes = candidates.map(({ ended }) => ended);
      record({ outcomes: () => outcomes });
      for (const [index, candidate] of candidates.entries()) {
        outcomes[index] ??= await explainUnder(program, candidate, {
          runsAgain: !once,
          repeats: once ? { count: 0 } : undefined,
          readyMs: session.chosenTimeoutMs,
          onStage: (stage) =>
            onProgress?.({
              fraction: index / candidates.length,
              label: `${candidate.plugin.name}: ${stage}`,
            }),
        });
        session.signal?.throwIfAborted();
      }
    },
    EXPLAIN_SUITE,
  );
}
