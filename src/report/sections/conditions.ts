/** How and where a report was made. */

import type { Environment } from '../../schema/environment.ts';
import type { Merged } from '../../schema/merged.ts';
import { caseKey, type Report } from '../../schema/report.ts';
import { describeMappingLimit } from '../../support/ulimit.ts';
import { formatBytes, formatNs, formatShare, plural } from '../../support/units.ts';
import { isExec } from '../analysis/program-ranking.ts';
import { fails, groupBy, resultsByCase } from '../analysis.ts';
import { list, present, type Section, table, words } from '../document.ts';
import { allocatorRow, nativeFirst, someOf } from './phrases.ts';

/** Memory and the timer are left out: their readings differ a little between machines that are alike. */
const TRAITS: Record<string, (environment: Environment) => string> = {
  CPU: ({ cpu, cores, arch }) => `${cpu}, ${plural(cores, 'core')}, ${arch}`,
  kernel: ({ kernel }) => kernel,
  'C library': ({ libc }) => libc,
  compiler: ({ compiler }) => compiler,
  'huge pages': ({ hugePages }) => hugePages,
  heapbench: ({ heapbench }) => heapbench,
};

function differencesAmong(parts: Merged['parts']): string[] {
  return Object.entries(TRAITS).flatMap(([trait, read]) => {
    const kinds = [...groupBy(parts, ({ environment }) => read(environment))];
    const each = kinds.map(
      ([value, own]) =>
        `${value} (${someOf(
          own.map(({ label }) => label),
          3,
        )})`,
    );
    return kinds.length > 1 ? `The machines differ in ${trait}: ${each.join('; ')}.` : [];
  });
}

function gapsIn(report: Report): string | undefined {
  const reached = new Set(resultsByCase(report).map(({ entry }) => entry));
  const unreached = report.cases.filter((entry) => !reached.has(entry)).map(caseKey);
  const missing = report.merged?.missingShards.map(String) ?? [];
  if (report.recommendation || (report.complete && unreached.length === 0)) return undefined;
  const cause = missing.length
    ? `it lacks ${missing.length > 1 ? 'shards' : 'shard'} ${someOf(missing, 10)}`
    : report.complete
      ? 'results are missing'
      : 'the run was interrupted';
  const lost = `${unreached.length} of ${plural(report.cases.length, 'case')}`;
  return `This report is incomplete: ${cause}.${unreached.length ? ` No results for ${lost}: ${someOf(unreached, 3)}.` : ''}`;
}

/** Past these, many ratios lack three quiet rounds, slices start with cold caches, and threads lack the cores that they count on. */
const TOO_BUSY = { crowdedRoundShare: 0.2, preemptedShare: 0.1 };

function busyNotice({ quietness }: Environment): string | undefined {
  if (!quietness) return undefined;
  const { crowdedRoundShare, preemptedShare } = quietness;
  const causes = present(
    preemptedShare > TOO_BUSY.preemptedShare &&
      `other work took the core for ${formatShare(preemptedShare)} of the time`,
    crowdedRoundShare > TOO_BUSY.crowdedRoundShare &&
      `no quiet core could be had for ${formatShare(crowdedRoundShare)} of them`,
  );
  return causes.length
    ? `The machine was too busy to trust the timings: ${causes.join(', and ')}. Memory and correctness are not affected. Run it again when the machine is idle.`
    : undefined;
}

/** What a reader must know before trusting the rest. */
export function noticesOf(report: Report): string[] {
  const { shard, merged } = report;
  const { mappingLimit } = report.environment;
  const differences = differencesAmong(merged?.parts ?? []);
  return present(
    gapsIn(report),
    busyNotice(report.environment),
    ...report.allocators.flatMap(({ name, rejectedSettings = [] }) =>
      rejectedSettings.map((complaint) => `${name} refused a setting, and ran without it: ${complaint}`),
    ),
    ...(report.recommendation ? [] : report.allocators).map(({ name, settings = [], rejectedSettings }) => {
      const unproven = settings.filter(({ state }) => state === 'unproven').map(({ setting }) => setting);
      return (
        !rejectedSettings &&
        unproven.length > 0 &&
        `${name} gave no proof that it took ${unproven.join(', ')}.`
      );
    }),
    mappingLimit &&
      report.results.some(({ status, verdict }) => !verdict && fails({ status }, true)) &&
      `This ran under ${describeMappingLimit(mappingLimit)}. Allocators reserve far more than they use, so that may be the cause of a failure or a warning.`,
    shard &&
      `This is shard ${shard.index}/${shard.count}, with ${report.cases.length} of ${plural(shard.allCases.length, 'case')}. heapbench report merges the shards.`,
    merged?.splitsCases &&
      'Some allocators were timed in separate runs and not side by side, so ratios between them include any drift of the machine.',
    ...differences,
    differences.length && 'Compare figures within a case, and not from one case to another.',
  );
}

export function noticeSections(report: Report): Section[] {
  const notices = noticesOf(report);
  return notices.length ? [{ title: 'Take care', tone: 'warn', blocks: list(notices) }] : [];
}

export function machineLine(report: Report): string {
  const { cpu, cores, libc, profile, seed, quietness } = report.environment;
  const settings = !isExec(report) && `${profile} profile · seed ${seed}`;
  return present(
    `${cpu}, ${plural(cores, 'core')}`,
    libc,
    settings,
    quietness && `core quiet for ${formatShare(quietness.quietShare)} of the time`,
  ).join(' · ');
}

export function environmentSections(report: Report): Section[] {
  const { environment, merged, startedAt } = report;
  const { timer, memoryBytes, profile, seed, node } = environment;
  const settings = present<string[]>(
    ['started', startedAt],
    merged && [
      'merged from',
      someOf(
        merged.parts.map(({ label }) => label),
        20,
      ),
    ],
    !isExec(report) && ['profile', `${profile}, seed ${seed}`],
    ...Object.entries(TRAITS).map(([trait, read]) => [trait, read(environment)]),
    ['memory', formatBytes(memoryBytes)],
    !isExec(report) && [
      'timer',
      `${timer.name}, in steps of ${formatNs(timer.resolutionNs)}; its cost of ${formatNs(timer.overheadNs)} is subtracted`,
    ],
    ['Node.js', node],
  );
  const allocators = nativeFirst(report).map((entry) => {
    const variables = Object.entries(entry.environment ?? {}).map(([name, value]) => `${name}=${value}`);
    const about = present(entry.description, entry.path, ...variables).join(' · ');
    return allocatorRow(entry, [
      entry.origin ?? '',
      entry.version ?? '',
      entry.contentHash?.slice(0, 12) ?? '',
      about,
    ]);
  });
  const blocks = [
    ...table(
      ['setting', 'value'].map(words),
      settings.map((cells) => ({ cells })),
    ),
    ...table(['allocator', 'origin', 'version', 'hash', 'about'].map(words), allocators),
  ];
  return [{ title: 'Environment', blocks }];
}
