import { z } from 'zod';
import { gateVerdict } from '../schema/gate-report.ts';
import { caseKey, type Report, reportSchema, SCHEMA_VERSION } from '../schema/report.ts';
import { causeOf, InputError } from '../support/errors.ts';
import { printable, readText } from '../support/text.ts';
import { MiB } from '../support/units.ts';
import { migrateReport } from './migrate.ts';

export const MAX_REPORT_BYTES = 64 * MiB;
const MAX_DEPTH = 32;

const versionedSchema = z.object({ schemaVersion: z.unknown().refine((value) => value !== undefined) });

const quote = (value: unknown): string => printable(JSON.stringify(value).slice(0, 80));

function parseJson(text: string): unknown {
  if (text.trim() === '') throw new InputError('it is empty');
  try {
    return JSON.parse(text);
  } catch (error) {
    throw new InputError(
      /^\s*\{/.test(text)
        ? `its JSON is damaged or cut short: ${printable(causeOf(error))}`
        : 'it is not JSON; a report is what --json writes',
    );
  }
}

/** Unknown fields are kept, and writing them out again must not overflow the stack. */
function isDeeperThan(depth: number, value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return false;
  return depth === 0 || Object.values(value).some((inner) => isDeeperThan(depth - 1, inner));
}

function checkVersion(data: unknown): void {
  const { schemaVersion: version } = versionedSchema.safeParse(data).data ?? {};
  if (version === undefined) throw new InputError('it is not a heapbench report: it has no schemaVersion');
  if (typeof version === 'number' && version > SCHEMA_VERSION) {
    throw new InputError(
      `its schemaVersion is ${version}, from a newer heapbench; this one reads version ${SCHEMA_VERSION}. Upgrade heapbench`,
    );
  }
}

const damaged = (key: string, problem: string): InputError =>
  new InputError(`it is damaged at ${printable(key)}: ${problem}`);

function parseReport(data: unknown): Report {
  // An intersection merges what both sides return, which keeps the fields that the schema would drop.
  const parsed = reportSchema.and(z.unknown()).safeParse(data, { reportInput: true });
  if (parsed.success) return parsed.data;
  const [issue] = parsed.error.issues as [z.core.$ZodIssue];
  const problem =
    issue.input === undefined ? 'it is missing' : `${issue.message}; found ${quote(issue.input)}`;
  throw damaged(z.core.toDotPath(issue.path), problem);
}

function distinct(list: string, keys: readonly string[]): Set<string> {
  const seen = new Set<string>();
  keys.forEach((key, index) => {
    if (seen.has(key)) throw damaged(`${list}[${index}]`, `${quote(key)} is there twice`);
    seen.add(key);
  });
  return seen;
}

function checkConsistency({ allocators, cases, results, shard, gate }: Report): void {
  if (shard && shard.index > shard.count) throw damaged('shard.index', 'it is above shard.count');
  if (gate && gate.verdict !== 'regression' && gateVerdict(gate.changes) === 'regression')
    throw damaged('gate.verdict', `it is ${quote(gate.verdict)}, but gate.changes has a regression`);
  const names = distinct(
    'allocators',
    allocators.map(({ name }) => name),
  );
  const keys = distinct('cases', cases.map(caseKey));
  distinct(
    'results',
    results.map((result) => `${caseKey(result)} on ${result.allocator}`),
  );
  results.forEach((result, index) => {
    const at = `results[${index}]`;
    if (!names.has(result.allocator))
      throw damaged(`${at}.allocator`, `${quote(result.allocator)} is not among the allocators`);
    if (!keys.has(caseKey(result)))
      throw damaged(`${at}.case`, `${quote(caseKey(result))} is not among the cases`);
    const { timeline, opsPerSecInterval: interval } = result.metrics ?? {};
    if (interval && interval.low > interval.high)
      throw damaged(`${at}.metrics.opsPerSecInterval`, 'low is above high');
    if (
      timeline &&
      [timeline.rssBytes, timeline.liveBytes].some(({ length }) => length !== timeline.calls.length)
    )
      throw damaged(`${at}.metrics.timeline`, 'its lists differ in length');
  });
}

/** Reads a saved report, or throws an `InputError` that names the key at fault. Fields that it doesn't know are kept. */
export function readReport(path: string): Report {
  const text = readText(path, MAX_REPORT_BYTES);
  try {
    const data = parseJson(text);
    if (isDeeperThan(MAX_DEPTH, data)) throw new InputError(`it nests over ${MAX_DEPTH} levels deep`);
    checkVersion(data);
    const report = parseReport(data);
    checkConsistency(report);
    return migrateReport(report);
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    throw new InputError(`cannot read ${path}: ${error.message}`);
  }
}
