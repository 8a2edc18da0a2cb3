/** How allocators compare over all the cases, and which is best at what. */
import type { Report, Status } from '../../schema/report.ts';
import { compareLists } from '../../support/order.ts';
import {
  countStatuses,
  failuresOf,
  isJavaScript,
  rankedMetrics,
  referenceOf,
  resultFor,
  workloadsOf,
} from '../analysis.ts';
import { byMeasure, isSpeed, MEASURES, type Measure, SPEEDS, workloadsByMeasure } from './measures.ts';
import { closenessOfScores, type Score, scoreOf } from './score.ts';

export interface Standing {
  readonly allocator: string;
  readonly javascript: boolean;
  readonly scores: Partial<Record<Measure, Score>>;
  readonly finishedWorkloads: number;
  /** The attacks that were run on it, and those that ended `aborted` or `harmless`. */
  readonly attacks: { readonly run: number; readonly withstood: number };
  readonly statuses: Record<Status, number>;
  /** Results that are `fail`, `crash` or `timeout`. */
  readonly failures: number;
}

export interface Standings {
  /** Absent with one allocator. */
  readonly reference?: string;
  /** The speed that the rows are in order of: that of recorded programs, if there are any. */
  readonly leading?: Measure;
  /** How many workloads each measure is over. */
  readonly basis: Record<Measure, number>;
  readonly workloads: number;
  /** Those that the reference did not finish, which are in no measure. */
  readonly leftOut: number;
  /** Native allocators first; within a language, complete scores by speed, then the rest. */
  readonly rows: readonly Standing[];
}

export function standingsOf(report: Report): Standings {
  const reference = report.allocators.length > 1 ? referenceOf(report) : undefined;
  const workloads = workloadsOf(report);
  const usable = workloads.filter((workload) =>
    reference === undefined
      ? workload.results.some(({ status }) => status !== 'skip')
      : rankedMetrics(resultFor(reference, workload)),
  );
  const among = workloadsByMeasure(usable);
  const leading = SPEEDS.find((measure) => among[measure].length > 0);

  const rows = report.allocators.map((entry): Standing => {
    const results = report.results.filter(({ allocator }) => allocator === entry.name);
    const verdicts = results.flatMap(({ verdict }) => verdict ?? []);
    return {
      allocator: entry.name,
      javascript: isJavaScript(entry),
      scores: byMeasure((measure) => scoreOf(entry.name, measure, among[measure], report, reference)),
      finishedWorkloads: results.filter(rankedMetrics).length,
      attacks: {
        run: verdicts.length,
        withstood: verdicts.filter((verdict) => verdict === 'aborted' || verdict === 'harmless').length,
      },
      statuses: countStatuses(results),
      failures: failuresOf({ results }).length,
    };
  });
  const merits = ({ javascript, scores, finishedWorkloads, attacks, failures }: Standing): number[] => {
    const speed = leading && scores[leading];
    const rank = speed?.complete ? [1, speed.median] : [0, finishedWorkloads];
    return [Number(!javascript), ...rank, -failures, attacks.withstood];
  };
  return {
    reference,
    leading,
    basis: byMeasure((measure) => among[measure].length),
    workloads: workloads.length,
    leftOut: workloads.length - usable.length,
    rows: rows.sort((a, b) => compareLists(merits(b), merits(a))),
  };
}

export interface Lead {
  readonly at: Measure | 'security';
  /** The best, then those that can't be told from it. */
  readonly leaders: readonly [Standing, ...Standing[]];
  /** False if they were measured too roughly to call that a tie. */
  readonly isKnown: boolean;
  /** Those that would lead in the best one's place, but for their failures. */
  readonly barred: readonly Standing[];
}

function leadAt(measure: Measure, rows: readonly Standing[]): Standing[] {
  const ranked = rows
    .flatMap((row) => (row.scores[measure]?.complete ? [{ row, ...row.scores[measure] }] : []))
    .sort((a, b) => (a.median - b.median) * (isSpeed(measure) ? -1 : 1));
  const [best, second] = ranked;
  if (!best || !second) return [];
  return ranked
    .filter((score) => score === best || closenessOfScores(measure, score, best) !== 'apart')
    .map(({ row }) => row);
}

/** By count and not by share, so that skipping an attack is no help. */
function leadAtSecurity(rows: readonly Standing[]): Standing[] {
  const attacked = rows.filter(({ attacks }) => attacks.run > 0);
  const most = Math.max(1, ...attacked.map(({ attacks }) => attacks.withstood));
  return attacked.length > 1 ? attacked.filter(({ attacks }) => attacks.withstood === most) : [];
}

/** A lead needs a rival in the same language. An allocator that broke the rules anywhere leads at nothing. */
export function leadsOf({ rows }: Standings): Lead[] {
  return [false, true].flatMap((javascript) => {
    const rivals = rows.filter((row) => row.javascript === javascript);
    const sound = rivals.filter(({ failures }) => failures === 0);
    return [...MEASURES, 'security' as const].flatMap((at): Lead[] => {
      const leadersAmong = (among: readonly Standing[]): Standing[] =>
        at === 'security' ? leadAtSecurity(among) : leadAt(at, among);
      const [best, ...tied] = leadersAmong(sound);
      if (!best) return [];
      const open = leadersAmong(rivals);
      return [
        {
          at,
          leaders: [best, ...tied],
          isKnown:
            at === 'security' ||
            tied.every(
              ({ scores }) => closenessOfScores(at, scores[at] as Score, best.scores[at] as Score) === 'tied',
            ),
          barred: open.includes(best) ? [] : open.filter(({ failures }) => failures),
        },
      ];
    });
  });
}
