/** What `--baseline` and `--shard` add to `run`. */
import type { Command } from 'commander';
import type { Project } from '../config/load.ts';
import { runWithBeside } from '../driver/beside.ts';
import { takeShard } from '../driver/cases/shard.ts';
import { type Plan, runPlan } from '../driver/run.ts';
import { gateAgainstSaved } from '../gate/saved/compare-reports.ts';
import { selectionLike } from '../gate/saved/scope.ts';
import { readReport } from '../report/read.ts';
import type { Report } from '../schema/report.ts';
import { InputError } from '../support/errors.ts';
import { addComparingOptions, COMPARING_FLAGS, type ComparingFlags, comparingOf } from './comparing.ts';
import { checkOutputs, type OutputFlags } from './outputs.ts';
import { type SelectionFlags, selectionOf } from './selection.ts';

export type BaselineFlags = ComparingFlags & SelectionFlags & OutputFlags & { readonly baseline?: string };

export const addBaselineOptions = (command: Command): Command =>
  addComparingOptions(
    command
      .optionsGroup('Comparing:')
      .option('--baseline <FILE>', 'compare with this saved report, and exit 1 only on a regression'),
  );

export function readBaseline(flags: BaselineFlags): Report | undefined {
  if (flags.baseline === undefined) {
    if (COMPARING_FLAGS.some((flag) => flags[flag] !== undefined))
      throw new InputError('thresholds, floors and --reference need --baseline FILE');
    return undefined;
  }
  checkOutputs(flags, [flags.baseline]);
  return readReport(flags.baseline);
}

/** Runs this shard's share of the plan, and compares it with the baseline if there is one. */
export async function runShare(
  plan: Plan,
  saved: Report | undefined,
  flags: BaselineFlags,
  project: Project,
): Promise<Report> {
  if (!saved) {
    const { cases, shard } = takeShard(plan.cases, flags.shard);
    return { ...(await (shard ? runPlan : runWithBeside)({ ...plan, cases })), shard };
  }
  return gateAgainstSaved({
    ...plan,
    ...comparingOf(flags, project),
    sides: {
      base: { label: flags.baseline ?? '', source: 'report' },
      head: { label: 'this run', source: 'measured' },
    },
    selection: selectionLike(saved, selectionOf(flags)),
    saved,
    savedSide: 'base',
    named: project.named,
    shardChoice: flags.shard,
  });
}
