/** What `exec` and `tune` share: a comparison whose one subject is a real program. */

import { basename } from 'node:path';
import { type ComparisonPlan, compare } from '../driver/compare.ts';
import type { CaseOutcomes, Subject } from '../driver/results/subject.ts';
import type { Session } from '../driver/session.ts';
import { resolvePlugin } from '../plugins/resolve.ts';
import type { Plugin } from '../runner/plugin.ts';
import { EXEC_SUITE } from '../schema/program-run.ts';
import type { Report } from '../schema/report.ts';
import { findProgram } from '../support/find-program.ts';
import { awaitAll } from '../support/promises.ts';
import { shellCommand } from '../support/text.ts';
import { type Candidate, candidateFor, prepareCandidate, proveFor } from './candidate.ts';
import { withCommonGround } from './common-ground.ts';
import { Program, type ProgramSettings } from './program.ts';

export interface ProgramPlan extends ComparisonPlan, ProgramSettings {}

export interface ProgramComparison {
  readonly program: Program;
  /** In the order of the plan's plugins. */
  readonly candidates: readonly Candidate[];
  readonly session: Session;
  /** Loads one more, which joins the end of `candidates`. It may be `like` one that differs only in its settings. */
  add(plugin: Plugin, like?: Candidate): Promise<Candidate>;
  record(found: CaseOutcomes): void;
}

function subjectOf({ command, input: { redirection = '' } }: ProgramSettings, suite: string): Subject {
  return {
    entry: {
      suite,
      case: basename(findProgram(command[0] ?? '')),
      summary: shellCommand(command) + redirection,
    },
    repeat: (choice, flags) =>
      shellCommand(['heapbench', suite, ...choice, ...flags, '--', ...command]) + redirection,
  };
}

const isPlainSystem = ({ plugin }: Candidate): boolean =>
  plugin.origin === 'system' && !plugin.load.ahead && Object.keys(plugin.environment).length === 0;

export async function comparePrograms(
  plan: ProgramPlan,
  measure: (comparison: ProgramComparison) => Promise<void>,
  /** Named after the command that repeats a result. */
  suite = EXEC_SUITE,
): Promise<Report> {
  const candidates: Candidate[] = [];
  const report = await compare(
    plan,
    [subjectOf(plan, suite)],
    async ({ allocators, session, record, add: load }) => {
      candidates.push(...(await awaitAll(allocators.map(prepareCandidate))));

      const reference = candidates.find(isPlainSystem) ?? candidateFor(await resolvePlugin('system'));
      await withCommonGround((ground) => {
        const program = new Program(plan, reference, session, ground);
        const add = async (plugin: Plugin, like?: Candidate): Promise<Candidate> => {
          const candidate = await prepareCandidate(await load(plugin));
          if (like === reference) await proveFor(candidate, program.coverage);
          candidates.push(candidate);
          return candidate;
        };
        return measure({ program, candidates, session, add, record: (found) => record(0, found) });
      });
    },
  );
  const allocators = report.allocators.map((entry, index) => {
    const rejected = [...(candidates[index]?.rejectedSettings ?? [])];
    const settings = [...(candidates[index]?.settings ?? [])];
    return {
      ...entry,
      rejectedSettings: rejected.length ? rejected : undefined,
      settings: settings.length ? settings : undefined,
    };
  });
  return { ...report, allocators };
}
