import { basename } from 'node:path';
import { withCauses } from '../driver/results/causes.ts';
import { type Gate, gateVerdict } from '../schema/gate-report.ts';
import type { Merged } from '../schema/merged.ts';
import { isProgramSuite } from '../schema/program-run.ts';
import { type CaseEntry, caseKey, type Report } from '../schema/report.ts';
import { InputError } from '../support/errors.ts';
import { printable } from '../support/text.ts';
import { groupBy } from './analysis.ts';

export interface Part {
  readonly path: string;
  readonly report: Report;
}
type Parts = readonly [Part, ...Part[]];

const MOST_SHARDS = 10_000;

const refuse = (message: string): InputError => new InputError(printable(message));

const distinctBy = <T>(items: readonly T[], keyOf: (item: T) => string): T[] =>
  [...groupBy(items, keyOf).values()].map(([first]) => first);

/** What every part must agree on. A part that has no answer agrees with any. */
function requireSame(parts: Parts, what: string, answerOf: (report: Report) => unknown): void {
  const answers = parts.flatMap(({ path, report }) => {
    const answer: string | undefined = JSON.stringify(answerOf(report));
    return answer === undefined ? [] : [{ path, answer }];
  });
  const [a, b] = distinctBy(answers, ({ answer }) => answer);
  if (!a || !b) return;
  const values = a.answer.length + b.answer.length < 160 ? ` (${a.answer} and ${b.answer})` : '';
  throw refuse(`cannot merge ${a.path} and ${b.path}: they differ in ${what}${values}`);
}

function requireOneRun(parts: Parts): void {
  const tuned = parts.find(({ report }) => report.recommendation);
  if (tuned) throw refuse(`${tuned.path} is from tune, whose advice holds for its own runs alone`);
  requireSame(parts, 'whether they are shards', ({ shard }) => Boolean(shard));
  requireSame(parts, 'whether they are from a gate', ({ gate }) => Boolean(gate));
  requireSame(parts, 'shard.count', ({ shard }) => shard?.count);
  requireSame(parts, 'environment.seed', ({ environment }) => environment.seed);
  requireSame(parts, 'environment.profile', ({ environment }) => environment.profile);
  requireSame(parts, 'the cases that were selected', ({ shard }) => shard?.allCases);
  requireSame(
    parts,
    'allocators',
    ({ shard, allocators }) => shard && allocators.map(({ name }) => name).sort(),
  );
  requireSame(parts, 'gate.thresholds', ({ gate }) => gate?.thresholds);
  requireSame(parts, 'gate.mode', ({ gate }) => gate?.mode);
  requireSame(parts, 'gate.base.commit', ({ gate }) => gate?.base.commit);
  for (const name of new Set(parts.flatMap(({ report }) => report.allocators.map((entry) => entry.name)))) {
    requireSame(parts, `the code of ${name}`, ({ allocators }) => {
      const entry = allocators.find((one) => one.name === name);
      // The C library belongs to the machine, and machines may differ: the report then says so.
      return entry?.origin === 'system' ? undefined : entry?.contentHash?.slice(0, 12);
    });
  }
}

function missingShards(parts: Parts): number[] {
  const count = parts[0].report.shard?.count;
  if (count === undefined) return [];
  if (count > MOST_SHARDS) throw refuse(`cannot merge ${count} shards: the limit is ${MOST_SHARDS}`);
  const byIndex = groupBy(parts, ({ report }) => `${report.shard?.index}`);
  for (const [index, [first, again]] of byIndex) {
    if (again) throw refuse(`shard ${index}/${count} is given twice: ${first.path} and ${again.path}`);
  }
  return Array.from({ length: count }, (_, i) => i + 1).filter((index) => !byIndex.has(`${index}`));
}

function requireNoOverlap(parts: Parts): void {
  const all = parts.flatMap(({ path, report }) =>
    report.results.map((result) => ({ path, key: `${caseKey(result)} on ${result.allocator}` })),
  );
  for (const [key, [first, again]] of groupBy(all, (result) => result.key)) {
    if (again)
      throw refuse(
        `cannot merge ${first.path} and ${again.path}: both have ${key}. To compare two runs, use heapbench gate`,
      );
  }
}

/** In the order of the whole run, with a bare entry for each case of a missing shard. */
function mergeCases(parts: Parts): CaseEntry[] {
  const known = groupBy(
    parts.flatMap(({ report }) => report.cases),
    caseKey,
  );
  return [...new Set([...(parts[0].report.shard?.allCases ?? []), ...known.keys()])].map((key) => {
    const entries = known.get(key);
    if (!entries) {
      const [suite = '', ...id] = key.split('/');
      return { suite, case: id.join('/'), summary: '' };
    }
    if (entries.length > 1) {
      const entryIn = ({ cases }: Report): CaseEntry | undefined => cases.find((one) => caseKey(one) === key);
      requireSame(parts, `the workload of ${key}`, (report) => entryIn(report)?.workload?.hash);
      if (isProgramSuite(entries[0].suite))
        requireSame(parts, 'the command', (report) => entryIn(report)?.summary);
    }
    return entries.find(({ workload }) => workload) ?? entries[0];
  });
}

function mergeGates(
  gates: readonly Gate[],
  inOrder: (changes: Gate['changes']) => Gate['changes'],
): Gate | undefined {
  const changes = inOrder(gates.flatMap((gate) => gate.changes));
  const differences = gates.flatMap((gate) => gate.environmentDifferences);
  return (
    gates[0] && {
      ...gates[0],
      verdict: gateVerdict(changes),
      environmentDifferences: distinctBy(differences, (difference) => JSON.stringify(difference)),
      notes: [...new Set(gates.flatMap(({ notes }) => notes))],
      changes,
    }
  );
}

function describeParts({ path, report: { merged, shard, startedAt, environment } }: Part): Merged['parts'] {
  const label = shard ? `shard ${shard.index}/${shard.count}` : basename(path);
  return merged?.parts ?? [{ label, startedAt, environment }];
}

/** What holds for the timings of every part. */
function timingsOf(reports: readonly Report[]): Pick<Report['environment'], 'timingMethod' | 'quietness'> {
  const methods = reports.map(({ environment }) => environment.timingMethod ?? 0);
  const all = reports.flatMap(({ environment }) => environment.quietness ?? []);
  return {
    timingMethod: Math.min(...methods) || undefined,
    quietness: all[0] && {
      quietShare: Math.min(...all.map(({ quietShare }) => quietShare)),
      crowdedRoundShare: Math.max(...all.map(({ crowdedRoundShare }) => crowdedRoundShare)),
      preemptedShare: Math.max(...all.map(({ preemptedShare }) => preemptedShare)),
    },
  };
}

/** Puts together the shards of one run, or separate runs that have no result in common. */
export function mergeReports(given: Parts, { allowMissing = false } = {}): Report {
  if (given.length === 1 && !given[0].report.shard) return given[0].report;
  const parts: [Part, ...Part[]] = [...given];
  parts.sort((a, b) => (a.report.shard?.index ?? 0) - (b.report.shard?.index ?? 0));
  const reports = parts.map(({ report }) => report);
  const { shard, beside: _, ...first } = parts[0].report;
  requireOneRun(parts);
  const missing = missingShards(parts);
  if (missing.length && !allowMissing) {
    const names = missing.slice(0, 20).map((index) => `${index}/${shard?.count}`);
    const subject = missing.length > 1 ? `${missing.length} shards are` : 'a shard is';
    throw refuse(`${subject} missing: ${names.join(', ')}. To report on the rest, add --allow-missing`);
  }
  requireNoOverlap(parts);

  const cases = mergeCases(parts);
  const places = new Map(cases.map((entry, index) => [caseKey(entry), index]));
  const placeOf = (item: Pick<CaseEntry, 'suite' | 'case'>): number =>
    places.get(caseKey(item)) ?? cases.length;
  const inOrder = <T extends Pick<CaseEntry, 'suite' | 'case'>>(items: T[]): T[] =>
    items.sort((a, b) => placeOf(a) - placeOf(b));
  const timed = reports.flatMap(({ results }) => [
    ...new Set(results.filter(({ metrics }) => metrics).map(caseKey)),
  ]);
  // "Under the timer's resolution" must hold for every part's latencies.
  const [timer = first.environment.timer] = reports
    .map(({ environment }) => environment.timer)
    .sort((a, b) => b.resolutionNs - a.resolutionNs);
  return {
    ...first,
    complete: missing.length === 0 && reports.every(({ complete }) => complete),
    startedAt: reports.map(({ startedAt }) => startedAt).sort()[0] ?? first.startedAt,
    durationMs: reports.reduce((sum, { durationMs }) => sum + durationMs, 0),
    environment: { ...first.environment, timer, ...timingsOf(reports) },
    allocators: distinctBy(
      reports.flatMap(({ allocators }) => allocators),
      ({ name }) => name,
    ),
    cases,
    results: withCauses(inOrder(reports.flatMap(({ results }) => results))),
    merged: {
      parts: parts.flatMap(describeParts),
      splitsCases: new Set(timed).size < timed.length || reports.some(({ merged }) => merged?.splitsCases),
      missingShards: [...missing, ...reports.flatMap(({ merged }) => merged?.missingShards ?? [])],
    },
    gate: mergeGates(
      reports.flatMap(({ gate }) => gate ?? []),
      inOrder,
    ),
  };
}
