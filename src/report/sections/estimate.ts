/** What a replay says that the recorded program would gain. */
import type { Ratio } from '../../schema/metrics.ts';
import type { Recording } from '../../schema/recording.ts';
import type { Report, Result } from '../../schema/report.ts';
import { differ } from '../../stats/ratio.ts';
import { shellCommand } from '../../support/text.ts';
import { formatBytes, formatDuration, formatPercent } from '../../support/units.ts';
import {
  type CaseResults,
  failuresOf,
  isJavaScript,
  rankedMetrics,
  resultFor,
  wholeMetrics,
  workloadsOf,
} from '../analysis.ts';
import {
  type DocumentBlock,
  figures,
  footnote,
  present,
  type Section,
  table,
  text,
  words,
} from '../document.ts';
import { someOf } from './phrases.ts';

interface Estimate {
  readonly allocator: string;
  readonly time?: Ratio;
  readonly moreBytes: number;
}

/** A smaller gain is within what a replay can't see, such as the effect on the program's own use of the caches. */
const LEAST_GAIN = 0.02;
/** Under this share of its time on a core, a program is mostly waiting. */
const MOSTLY_WAITS = 0.5;
const MOST_TO_TRY = 3;

const percent = (fraction: number): string =>
  fraction < 0.005 ? 'under 1%' : `${Math.round(100 * fraction)}%`;

/** The best for time first. */
function estimatesOf({ results }: CaseResults, system: Result | undefined, report: Report): Estimate[] {
  const base = wholeMetrics(system);
  const scripted = new Set(report.allocators.filter(isJavaScript).map(({ name }) => name));
  const order = ({ metrics }: Result): number =>
    metrics?.programTimeRatio?.median ?? 1 / (metrics?.speedRatio?.median ?? 1);
  return results
    .filter((result) => base && result !== system && rankedMetrics(result) && !scripted.has(result.allocator))
    .sort((a, b) => order(a) - order(b))
    .map(({ allocator, metrics }) => ({
      allocator,
      time: metrics?.programTimeRatio,
      moreBytes: (metrics?.rssBytes.peak ?? 0) - (base?.rssBytes.peak ?? 0),
    }));
}

function whyUnknown(
  { time, parallel, allocationShare }: Recording,
  system: Result | undefined,
): string | undefined {
  if (parallel)
    return 'its threads run side by side, and with no work between the calls a replay overstates their contention';
  if (!time)
    return 'the trace does not say how long the program ran, as a whole one from heapbench record does';
  if (!wholeMetrics(system) || allocationShare === undefined)
    return system ? 'system did not finish the replay' : 'the estimate is against system, so add -a system';
  return allocationShare < 1
    ? undefined
    : 'the replay alone took longer here than the whole program did when it was recorded';
}

function adviceOn(estimates: readonly Estimate[]): string {
  const [best] = estimates;
  const bestTime = best?.time;
  if (!bestTime?.interval) return '';
  if (bestTime.interval.high >= 1 || bestTime.median > 1 - LEAST_GAIN)
    return ' Expect no clear gain in time from any of these allocators.';
  const tied = estimates.filter(({ time }) => time && time !== bestTime && !differ(time, bestTime));
  const memory = `${formatBytes(Math.abs(best?.moreBytes ?? 0))} ${(best?.moreBytes ?? 0) > 0 ? 'more' : 'less'} memory`;
  const others = tied.length
    ? ` The time is much the same under ${someOf(
        tied.map(({ allocator }) => allocator),
        3,
      )}.`
    : '';
  return ` Under ${best?.allocator} expect ${percent(1 - bestTime.median)} less time and ${memory}.${others}`;
}

function estimateTable(estimates: readonly Estimate[], showsTime: boolean): DocumentBlock[] {
  const rows = estimates.map(({ allocator, time, moreBytes }) => ({
    allocator,
    cells: [
      allocator,
      showsTime && time ? formatPercent(time.median - 1) : '',
      showsTime && time?.interval
        ? `${formatPercent(time.interval.low - 1)} to ${formatPercent(time.interval.high - 1)}`
        : '',
      (moreBytes < 0 ? '-' : '+') + formatBytes(Math.abs(moreBytes)),
    ],
  }));
  return table([words('against system'), ...figures('program time', "replay's noise", 'peak RSS')], rows);
}

function execCommand(
  { command, serving }: Recording,
  estimates: readonly Estimate[],
  report: Report,
): DocumentBlock {
  const specs = estimates
    .slice(0, MOST_TO_TRY)
    .map(({ allocator }) => report.allocators.find(({ name }) => name === allocator)?.spec ?? allocator);
  const choices = specs.length ? ['system', ...specs].flatMap((spec) => ['-a', spec]) : [];
  return {
    kind: 'command',
    command: `${shellCommand(['heapbench', 'exec', ...choices])} ${serving ?? `-- ${command ?? 'PROGRAM'}`}`,
  };
}

function sectionFor(workload: CaseResults, recording: Recording, report: Report): Section {
  const system = resultFor(report.allocators.find(({ origin }) => origin === 'system')?.name ?? '', workload);
  const estimates = estimatesOf(workload, system, report);
  const broken = new Set(failuresOf(report).map(({ allocator }) => allocator));
  const designs = new Set(
    report.allocators.filter(({ origin }) => origin === 'built-in').map(({ name }) => name),
  );
  const sound = estimates.filter(({ allocator }) => !broken.has(allocator));
  // The seven designs are for study, and are advised only if there is nothing else.
  const deployable = sound.filter(({ allocator }) => !designs.has(allocator));
  const advisable = deployable.length ? deployable : sound;
  const why = whyUnknown(recording, system);
  const { wallMs = 0, cpuMs = wallMs } = recording.time ?? {};
  const share = recording.allocationShare ?? 0;
  const answer = why
    ? `A replay can't estimate this program's time: ${why}.`
    : `Allocation is ${share < 0.005 ? '' : 'about '}${percent(share)} of this program's ${formatDuration(wallMs)}.${adviceOn(advisable)}`;
  return {
    title: `What ${recording.program ?? workload.entry.case} would gain`,
    blocks: present(
      text(answer, 'strong'),
      !why &&
        cpuMs < MOSTLY_WAITS * wallMs &&
        text(
          `It mostly waited: of its ${formatDuration(cpuMs)} on a core, allocation is ${percent(Math.min(1, (share * wallMs) / cpuMs))}.`,
        ),
      ...estimateTable(estimates, !why),
      footnote(
        why
          ? 'To measure the program itself:'
          : 'An estimate can be off by several points. To measure the program itself:',
      ),
      execCommand(recording, advisable, report),
    ),
  };
}

/** For each trace of the user's that is known to be from a program. A course's trace is from none. */
export function estimateSections(report: Report): Section[] {
  if (report.gate) return [];
  return workloadsOf(report).flatMap((workload) => {
    const recording = workload.entry.workload?.recording;
    const isProgram = recording?.command ?? recording?.program;
    return recording && isProgram && workload.results.some(wholeMetrics)
      ? sectionFor(workload, recording, report)
      : [];
  });
}
