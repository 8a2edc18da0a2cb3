/** What `tune` advises. */

import { assignmentsOf } from '../../plugins/spec/choice.ts';
import type { Ratio } from '../../schema/metrics.ts';
import type { Caveat, Recommendation, Tried } from '../../schema/recommendation.ts';
import type { Report } from '../../schema/report.ts';
import { closenessOf, ratioAround } from '../../stats/ratio.ts';
import { shellCommand, shellQuote } from '../../support/text.ts';
import { formatPercent, formatRatio, plural } from '../../support/units.ts';
import { type Cost, hasSeveralProcesses } from '../analysis/program-ranking.ts';
import {
  type Fact,
  figures,
  footnote,
  list,
  present,
  type Section,
  table,
  text,
  words,
} from '../document.ts';
import { deployBlocks } from './deploy.ts';
import { beyondAllocators, leakSentences } from './diagnosis.ts';
import { withOwnLibrary } from './own-library.ts';
import { someOf } from './phrases.ts';
import { COST_NAMES } from './program-results.ts';

const COST_OF: Record<keyof Recommendation['ratios'], Cost> = {
  score: 'score',
  rate: 'rate',
  wall: 'wallMs',
  cpu: 'cpuMs',
  peakRss: 'peakRssBytes',
  peakTotal: 'peakTotalBytes',
  idleRss: 'idleRssBytes',
};

export const isConclusive = ({ confirmed, outcome }: Recommendation): boolean =>
  confirmed && outcome !== 'inconclusive';

export const memoryNameIn = ({ recommendation, results }: Report): string =>
  COST_NAMES[
    results.some(({ program }) => program?.idleRssBytes) || recommendation?.ratios.idleRss
      ? 'idleRssBytes'
      : hasSeveralProcesses(results)
        ? 'peakTotalBytes'
        : 'peakRssBytes'
  ].name;

function choiceOf({ change, confirmed, candidate, outcome, unsettled }: Recommendation): string {
  if (!confirmed)
    return change ? `Unconfirmed: ${candidate} was ahead` : 'Unconfirmed: nothing was ahead of what you have';
  if (outcome === 'inconclusive')
    return unsettled
      ? `Inconclusive: --time ${unsettled.seconds} should settle it`
      : 'Inconclusive: no advice can be given';
  return change ? `Use ${candidate}` : 'Keep what you have';
}

export const adviceOf = (recommendation: Recommendation): string =>
  (recommendation.memory?.diagnosis === 'growing' ? 'It seems to leak, which no allocator cures. ' : '') +
  choiceOf(recommendation);

/** A cut to a three-hundredth would read as -100%. */
const changeBy = (ratio: number, like = ratio): string =>
  like < 0.1 ? formatRatio(ratio) : formatPercent(ratio - 1);

const rangeOf = ({ median, interval }: Ratio): string | undefined =>
  interval && `${changeBy(interval.low, median)} to ${changeBy(interval.high, median)}`;

const UNCLEAR = { apart: undefined, tied: 'no clear change', 'not-known': 'not known' } as const;

function changesOf(
  { ratios, candidates: [baseline], confirmed }: Recommendation,
  { results }: Report,
): Fact[] {
  const before = results.find(({ allocator }) => allocator === baseline?.name)?.program;
  const otherPeak = hasSeveralProcesses(results) ? 'peakRssBytes' : 'peakTotalBytes';
  return Object.entries(COST_OF).flatMap(([key, cost]) => {
    const ratio = ratios[key as keyof typeof ratios];
    if (!ratio || cost === otherPeak || (cost === 'wallMs' && ratios.rate)) return [];
    const { name, format } = COST_NAMES[cost];
    const from = confirmed ? before?.[cost]?.median : undefined;
    const unclear = confirmed ? UNCLEAR[closenessOf(ratio, ratioAround(0, 0))] : undefined;
    const comments = present(
      confirmed ? rangeOf(ratio) : 'from the search',
      unclear ?? (from && `from ${format(from)} to ${format(from * ratio.median)}`),
    );
    return { label: name, value: changeBy(ratio.median), comments };
  });
}

function showingOf(name: string, candidates: readonly Tried[] = []): string {
  const { time = 1, memory = 1, runs = 0 } = candidates.find((one) => one.name === name) ?? {};
  return `${name} showed ${changeBy(time)} in time and ${changeBy(memory)} in memory over ${plural(runs, 'run')}`;
}

function describeCaveat(caveat: Caveat, { environment, recommendation }: Report): string | undefined {
  switch (caveat.kind) {
    case 'hardening':
      return `It gives up ${caveat.baseline}'s checks against misuse, such as a double free: heapbench run -s security compares them.`;
    case 'huge-pages':
      return `It rests on this machine's mode for transparent huge pages, which is "${environment.hugePages}".`;
    case 'cores':
      return `It rests on the number of cores: this machine has ${environment.cores}.`;
    case 'unproven':
      return `There is no proof that the allocator took ${caveat.settings.join(', ')}.`;
    case 'own-build':
      return `That library is in heapbench's cache. For one to keep: heapbench build ${shellQuote(caveat.spec)}`;
    case 'climbing':
      return 'Memory was still climbing when the load ended, and there was no time to find out why. heapbench explain tells whether it is a leak.';
    case 'untried':
      return recommendation?.unsettled
        ? undefined
        : `There was no time for ${plural(caveat.count, 'candidate')}; a longer --time would try them.`;
    case 'out-of-reach':
      return `Nothing could be tried: ${caveat.detail}.`;
    case 'settings-only':
      return `Other allocators could not be tried: ${caveat.detail}.`;
    case 'partly-reached':
      return `An allocator can change only so much here: ${caveat.detail}.`;
    case 'side-effect':
      return caveat.detail;
    case 'set-time':
      return 'The program runs for a set time, so a slower one would look no worse. Give it a fixed amount of work.';
    case 'refused':
      return `The program did not run properly under ${someOf(caveat.names, 3)}. It may lack a setting, or not allow another thread.`;
    case 'trade':
      return `${showingOf(caveat.name, recommendation?.candidates)}. If that trade suits you, use --goal ${caveat.goal}.`;
  }
}

/** What is untried or unproven. */
function doubtsOf({ unsettled, candidates, outcome }: Recommendation): string[] {
  if (!unsettled) return [];
  const { untried, unproven, seconds } = unsettled;
  const doubts = unproven.slice(0, 2).map(({ name, doubt, axis }) => {
    const { environment } = candidates.find((one) => one.name === name) ?? {};
    const open =
      doubt === 'loss'
        ? `Its gain is proven, but a loss in ${axis} is not ruled out`
        : 'A gain is neither proven nor ruled out';
    return `${showingOf(name, candidates)}. ${open}. It sets ${shellCommand(assignmentsOf(environment))}`;
  });
  return present(
    ...doubts,
    untried.length &&
      `There was no time to try ${plural(untried.length, 'candidate')}: ${someOf(untried, 3)}.`,
    outcome === 'change' && `--time ${seconds} should show whether there is a better choice.`,
  );
}

function whyKeep({ goal, missedGain, candidates }: Recommendation): string | undefined {
  if (!missedGain) return undefined;
  const aim =
    goal === 'balanced'
      ? 'a gain in time or memory with at most a 5% loss in the other'
      : `a gain in ${goal}`;
  const allowed = Object.entries(missedGain).map(
    ([axis, gain = 0]) => `${Math.max(1, Math.ceil(100 * gain))}% in ${axis}`,
  );
  return `None of ${plural(candidates.length - 1, 'candidate')} proved ${aim}. The finalists' runs allow for a gain of at most ${allowed.join(' and ')}.`;
}

export function recommendationSections(report: Report): Section[] {
  const { recommendation, cases } = report;
  if (!recommendation) return [];
  const { change, confirmed, caveats, notInstalled, goal } = recommendation;
  const facts = change ? changesOf(recommendation, report) : [];
  const keep = whyKeep(recommendation);
  const remarks = present(
    !confirmed &&
      'The best of many noisy runs looks better than it is. Run tune to its end before you rely on this.',
    ...doubtsOf(recommendation),
    ...caveats.map((caveat) => describeCaveat(caveat, report)),
    notInstalled.length &&
      `Worth installing, to try as well: ${notInstalled.map(({ name }) => name).join(', ')} (apt-get install ${notInstalled.map(({ debianPackage }) => debianPackage).join(' ')}).`,
  );
  const { memory } = recommendation;
  const warning = memory && beyondAllocators(memory);
  const leaks = memory?.diagnosis === 'growing';
  const blocks = present(
    warning && text(warning, 'warn'),
    memory && !leaks && memory.growth && footnote(leakSentences(memory).join(' ')),
    keep && text(keep),
    facts.length &&
      footnote(
        `For --goal ${goal}, against the program as it is${confirmed ? ', on fresh runs, with 95% intervals' : ''}:`,
      ),
    facts.length && ({ kind: 'facts', facts } as const),
    ...list(remarks),
    ...withOwnLibrary(recommendation, (deployed) => deployBlocks(deployed, cases[0]?.summary ?? 'COMMAND')),
  );
  return [
    {
      title: adviceOf(recommendation),
      tone: isConclusive(recommendation) && !leaks ? 'good' : 'warn',
      blocks,
    },
  ];
}

/** The choices that no other beats in both time and memory, or `all` that were tried. */
export function candidateSections(report: Report, all: boolean): Section[] {
  const { candidates = [], candidate: pick, ratios } = report.recommendation ?? {};
  const rows = candidates
    .filter(({ onFront, finalist }) => all || onFront || finalist)
    .sort((a, b) => a.time - b.time)
    .map(({ name, allocator, time, memory, runs, onFront, finalist }) => ({
      allocator,
      dim: !finalist,
      cells: [
        { text: name, tone: name === pick ? ('strong' as const) : undefined },
        formatRatio(time),
        formatRatio(memory),
        String(runs),
        present(finalist && 'finalist', onFront && 'front').join(', '),
      ],
    }));
  if (candidates.length < 2) return [];
  const columns = [
    words('candidate'),
    ...figures(
      ratios?.score ? 'time, by score' : ratios?.rate ? 'time a request' : 'time',
      memoryNameIn(report),
      'runs',
    ),
    words(''),
  ];
  const legend =
    "Nothing beat those on the front in both. Only a finalist's figures are confirmed; the rest are rough.";
  return [
    {
      title: `Time against memory: ${plural(candidates.length - 1, 'candidate')} tried`,
      blocks: [...table(columns, rows), footnote(legend)],
    },
  ];
}
