import { stringify } from 'csv-stringify/sync';
import { assignmentsOf } from '../plugins/spec/choice.ts';
import type { Change } from '../schema/gate-report.ts';
import { type Memory, PARTS } from '../schema/memory.ts';
import { caseKey, type Report, type Result } from '../schema/report.ts';
import { printable, shellCommand } from '../support/text.ts';
import { isExplain } from './analysis/explained.ts';
import { COSTS, type Cost, isExec, LATER_COSTS, SERVER_COSTS } from './analysis/program-ranking.ts';
import { rankWorkloads } from './analysis/ranking.ts';
import { isConclusive } from './sections/recommendation.ts';
import { siteName } from './sections/site-names.ts';

type Field = string | number | boolean | undefined;
/** Scripts read these by name and by place: add new ones at the end. */
type Fields<Row> = Readonly<Record<string, (row: Row) => Field>>;

function toCsv<Row>(fields: Fields<Row>, rows: readonly Row[]): string {
  const readers = Object.values(fields);
  const records = rows.map((row) => readers.map((read) => read(row)));
  return stringify([Object.keys(fields), ...records], {
    cast: {
      boolean: String,
      // A spreadsheet would run text that starts like a formula. Negative numbers are not text, and stay as they are.
      string: (text) => printable(text).replace(/^(?=\s*[=+\-@＝＋－＠])/, "'"),
    },
  });
}

function subjectFields({ allocators }: Report): Fields<Pick<Result, 'allocator' | 'suite' | 'case'>> {
  const origins = new Map(allocators.map(({ name, origin }) => [name, origin]));
  return {
    allocator: ({ allocator }) => allocator,
    origin: ({ allocator }) => origins.get(allocator),
    suite: ({ suite }) => suite,
    case: (row) => row.case,
  };
}

const REMARK_FIELDS: Fields<Result> = {
  message: ({ message }) => message,
  notes: ({ notes }) => notes?.join('; '),
  repeat: ({ repeat }) => repeat,
};

function memoryFields(memoryOf: (result: Result) => Memory | undefined): Fields<Result> {
  const columns = (['peak', 'last'] as const).flatMap((moment) =>
    (['total', ...PARTS] as const).map((part) => [
      `${moment}.${part}Bytes`,
      (result: Result) => memoryOf(result)?.[moment][`${part}Bytes`],
    ]),
  );
  return { diagnosis: (result) => memoryOf(result)?.diagnosis, ...Object.fromEntries(columns) };
}

const explanationFields = (report: Report): Fields<Result> => ({
  ...subjectFields(report),
  status: ({ status }) => status,
  ...memoryFields(({ memory }) => memory),
  trend: ({ memory }) => memory?.growth?.live.trend,
  site: ({ memory }) => memory?.sites[0] && siteName(memory.sites[0]),
  giveBackSavedBytes: ({ memory }) => memory?.giveBack?.savedBytes,
  keepApartSavedBytes: ({ memory }) => memory?.keepApart?.savedBytes,
  keepApartSavedWithGiveBackBytes: ({ memory }) => memory?.keepApart?.savedWithGiveBackBytes,
  ...REMARK_FIELDS,
});

function resultFields(report: Report): Fields<Result> {
  const ranks = new Map(
    rankWorkloads(report).flatMap((workload) => workload.ranks.map((rank) => [rank.result, rank])),
  );
  const workloads = new Map(report.cases.map((entry) => [caseKey(entry), entry.workload]));
  return {
    ...subjectFields(report),
    status: ({ status }) => status,
    verdict: ({ verdict }) => verdict,
    ranked: (result) => ranks.get(result)?.ranked,
    ops: ({ metrics }) => metrics?.ops,
    opsPerSec: ({ metrics }) => metrics?.opsPerSec,
    opsPerSecLow: ({ metrics }) => metrics?.opsPerSecInterval?.low,
    opsPerSecHigh: ({ metrics }) => metrics?.opsPerSecInterval?.high,
    confidence: ({ metrics }) => metrics?.opsPerSecInterval?.confidence,
    ratioToReference: (result) => ranks.get(result)?.ratio?.median,
    floorOpsPerSec: (result) => workloads.get(caseKey(result))?.floorOpsPerSec,
    p50Ns: ({ metrics }) => metrics?.latencyNs.p50,
    p99Ns: ({ metrics }) => metrics?.latencyNs.p99,
    p999Ns: ({ metrics }) => metrics?.latencyNs.p999,
    maxNs: ({ metrics }) => metrics?.latencyNs.max,
    timerResolutionNs: ({ metrics }) => metrics && report.environment.timer.resolutionNs,
    peakRssBytes: ({ metrics }) => metrics?.rssBytes.peak,
    finalRssBytes: ({ metrics }) => metrics?.rssBytes.final,
    idleRssBytes: ({ metrics }) => metrics?.rssBytes.idle,
    peakLiveBytes: ({ metrics }) => metrics?.liveBytes.peak,
    finalLiveBytes: ({ metrics }) => metrics?.liveBytes.final,
    ...REMARK_FIELDS,
    ratioLow: (result) => ranks.get(result)?.ratio?.interval?.low,
    ratioHigh: (result) => ranks.get(result)?.ratio?.interval?.high,
    programTimeRatio: ({ metrics }) => metrics?.programTimeRatio?.median,
    idleWithCallsRssBytes: ({ metrics }) => metrics?.rssBytes.idleWithCalls,
    utilization: ({ metrics }) => metrics?.utilization,
    cause: ({ cause }) => cause,
    ...memoryFields(({ metrics }) => metrics?.memory),
  };
}

const changeFields = (report: Report): Fields<Change> => ({
  ...subjectFields(report),
  metric: ({ metric }) => metric,
  verdict: ({ verdict }) => verdict,
  base: ({ base }) => base,
  head: ({ head }) => head,
  change: ({ change }) => change,
  changeLow: ({ interval }) => interval?.low,
  changeHigh: ({ interval }) => interval?.high,
  confidence: ({ interval }) => interval?.confidence,
  rounds: ({ rounds }) => rounds,
  message: ({ message }) => message,
});

const estimateFields = (name: Cost | 'wallRatio' | 'cpuRatio'): Fields<Result> => ({
  [name]: ({ program }) => program?.[name]?.median,
  [`${name}Low`]: ({ program }) => program?.[name]?.interval?.low,
  [`${name}High`]: ({ program }) => program?.[name]?.interval?.high,
});

function programFields(report: Report): Fields<Result> {
  const { recommendation } = report;
  return {
    ...subjectFields(report),
    status: ({ status }) => status,
    rounds: ({ program }) => program?.wallMs.rounds.length,
    ...Object.assign({}, ...COSTS.map(estimateFields)),
    ...REMARK_FIELDS,
    ...estimateFields('wallRatio'),
    ...estimateFields('cpuRatio'),
    ...Object.assign({}, ...SERVER_COSTS.map(estimateFields)),
    recommended: ({ allocator }) =>
      recommendation &&
      (allocator !== recommendation.candidate
        ? 'false'
        : isConclusive(recommendation)
          ? 'true'
          : 'unconfirmed'),
    environment: ({ allocator }) =>
      shellCommand(
        assignmentsOf(recommendation?.candidates.find(({ name }) => name === allocator)?.environment),
      ),
    cause: ({ cause }) => cause,
    ...Object.assign({}, ...LATER_COSTS.map(estimateFields)),
    outcome: () => recommendation?.outcome,
  };
}

/** One table: a gate's comparisons, a program's memory or its costs, or else the results. */
export function renderCsv(report: Report): string {
  if (report.gate) return toCsv(changeFields(report), report.gate.changes);
  if (isExplain(report)) return toCsv(explanationFields(report), report.results);
  return toCsv(isExec(report) ? programFields(report) : resultFields(report), report.results);
}
