import type { Report } from '../../schema/report.ts';
import { formatCount, plural } from '../../support/units.ts';
import { explainedResults } from '../analysis/explained.ts';
import { isExec } from '../analysis/program-ranking.ts';
import { countStatuses, failuresOf, labelOf } from '../analysis.ts';
import { present, type Section } from '../document.ts';
import { gateHeadline } from './gate-results.ts';
import { someOf } from './phrases.ts';
import { countFailures } from './problems.ts';
import { adviceOf, isConclusive } from './recommendation.ts';

/** The whole report in a line. */
export function headlineOf(report: Report, strict = false): Pick<Section, 'title' | 'tone'> {
  const { gate, complete, allocators, cases, recommendation } = report;
  if (gate) return gateHeadline(gate, complete);
  if (recommendation)
    return {
      title: `${cases[0]?.case}: ${adviceOf(recommendation)}`,
      tone: isConclusive(recommendation) ? 'good' : 'warn',
    };
  const failures = failuresOf(report, strict);
  const [only] = allocators;
  const who =
    only && allocators.length === 1 ? labelOf(report, only.name) : plural(allocators.length, 'allocator');
  const scope =
    isExec(report) && cases.length === 1
      ? `${cases[0]?.case} under ${who}`
      : `${who}, ${plural(cases.length, 'case')}`;
  const diagnoses = [...new Set(explainedResults(report).map(({ memory }) => memory.diagnosis))];
  if (diagnoses.length > 0 && failures.length === 0 && complete)
    return diagnoses.includes('growing')
      ? { title: `${scope}: its live bytes keep growing`, tone: 'warn' }
      : { title: `${scope}: the largest part of its memory is ${diagnoses.join(' or ')}`, tone: 'good' };
  const outcome = failures.length ? countFailures(failures) : complete ? 'no failures' : 'incomplete';
  return { title: `${scope}: ${outcome}`, tone: failures.length ? 'bad' : complete ? 'good' : 'warn' };
}

/** Whose failures make the exit code 1. `areUnasked` says that the user named no allocators. */
export function blameOf(report: Report, strict = false, areUnasked = false): string | undefined {
  const failed = new Set(failuresOf(report, strict).map(({ allocator }) => allocator));
  if (report.gate || failed.size === 0) return undefined;
  const entries = report.allocators.filter(({ name }) => failed.has(name));
  const isBystander =
    areUnasked && entries.every(({ origin }) => origin === 'installed' || origin === 'system');
  const excuse = isBystander ? ', installed here and not named by you. Choose allocators with -a' : '';
  return `Exit code 1 is for ${someOf([...failed], 3)}${excuse}.`;
}

/** Empty for a gate, where results that pass may still have regressed. */
export function tallyOf({ results, gate }: Report): string {
  if (gate) return '';
  const counts = Object.entries(countStatuses(results));
  return present(...counts.map(([status, count]) => count && `${formatCount(count)} ${status}`)).join(', ');
}
