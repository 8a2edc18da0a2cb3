/** One bug fails many cases, in more than one way. This tells which of an allocator's failures go together. */
import type { Failure } from '../../schema/reasons.ts';
import { isFailure, type Result } from '../../schema/report.ts';
import { describeFrames } from '../../schema/sentences.ts';

/** They show that the heap is damaged, after which anything may follow. */
const DAMAGE = ['overlap', 'damaged', 'invalid-heap'];
const SILENT_HARM = [...DAMAGE, 'not-copied', 'not-zero', 'stray-unmap', 'too-small'];
/** An abort is the allocator's own check, which may as well be about something else. */
const AFTERMATH = /^(SIG(?!ABRT)|hang$|exit$|garbled$|memory$|null$|usable-size$|not-copied$|misaligned$)/;

type Failed = Pick<Result, 'status' | 'failure'>;

const failureOf = ({ failure, status }: Failed): Failure => failure ?? { rule: status };
const usesOf = (result: Result): readonly string[] => failureOf(result).uses ?? [];

const isMisaligned = (result: Failed): boolean => failureOf(result).rule === 'misaligned';
/** It was asked for a wider alignment than usual. */
const ignoresAlignment = (result: Failed): boolean =>
  isMisaligned(result) && failureOf(result).call === 'aligned';

/** The rule that was broken, and where. A crash's place counts for more than its signal or its callers. */
export function symptomOf(result: Failed): string {
  const { rule, frames = [], call } = failureOf(result);
  if (frames.length > 0) return `in ${describeFrames(frames.slice(0, 1))}`;
  if (rule === 'misaligned') return ignoresAlignment(result) ? 'alignment ignored' : rule;
  return call ? `${rule} in ${call}` : rule;
}

/** Silent damage is graver than a crash, and either is graver in ordinary use than in a corner of C. */
export function gravityOf(result: Failed): number {
  const { rule, clause } = failureOf(result);
  const harm = SILENT_HARM.includes(rule)
    ? 3
    : rule === 'SIGABRT' || rule === 'null'
      ? 0
      : AFTERMATH.test(rule)
        ? 2
        : 1;
  return harm + (clause ? 0 : 4);
}

/** Ordinary calls before corners of C, then the fewest kinds of call, then the fewest calls. */
export function simplestFirst(a: Result, b: Result): number {
  const [first, second] = [failureOf(a), failureOf(b)];
  return (
    Number(Boolean(first.clause)) - Number(Boolean(second.clause)) ||
    usesOf(a).length - usesOf(b).length ||
    (first.calls ?? 0) - (second.calls ?? 0)
  );
}

function causesOf(failures: readonly Result[]): Map<Result, string> {
  const ordinary = failures.filter((result) => !failureOf(result).clause).sort(simplestFirst);
  const damage = ordinary.filter((result) => DAMAGE.includes(failureOf(result).rule));
  const bySymptom = new Map<string, string>();
  const causes = new Map<Result, string>();
  const explains = (cause: Result, other: Result): boolean =>
    usesOf(cause).every((use) => usesOf(other).includes(use));
  // Blocks that are never aligned are a bug of their own, where damage misaligns only a late one.
  const misalignment = ordinary.find((result) => isMisaligned(result) && !ignoresAlignment(result));
  const isOwnBug = (result: Result): boolean =>
    ignoresAlignment(result) ||
    (isMisaligned(result) && (misalignment?.failure?.calls ?? 0) <= (damage[0]?.failure?.calls ?? 0));

  for (const result of ordinary) {
    const { rule } = failureOf(result);
    const symptom = symptomOf(result);
    const mayFollow = (DAMAGE.includes(rule) || AFTERMATH.test(rule)) && !isOwnBug(result);
    const root = mayFollow ? damage.find((one) => explains(one, result)) : undefined;
    const fromDamage = root && ['damaged heap', ...usesOf(root)].join(' with ');
    const fromMisalignment =
      ignoresAlignment(result) && misalignment ? bySymptom.get(symptomOf(misalignment)) : undefined;
    const known = DAMAGE.includes(rule) ? undefined : bySymptom.get(symptom);
    const cause = known ?? fromDamage ?? fromMisalignment ?? symptom;
    bySymptom.set(symptom, cause);
    causes.set(result, cause);
  }
  for (const result of failures) {
    const { rule, clause } = failureOf(result);
    const corner = rule === 'wrapped-product' ? symptomOf(result) : clause;
    if (corner) causes.set(result, bySymptom.get(symptomOf(result)) ?? corner);
  }
  return causes;
}

export function withCauses(results: readonly Result[]): Result[] {
  const failures = results.filter(({ status }) => isFailure(status));
  const causes = new Map(
    [...new Set(failures.map(({ allocator }) => allocator))].flatMap((name) => [
      ...causesOf(failures.filter(({ allocator }) => allocator === name)),
    ]),
  );
  return results.map((result) => (causes.has(result) ? { ...result, cause: causes.get(result) } : result));
}
