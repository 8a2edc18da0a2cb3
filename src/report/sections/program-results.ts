import type { Report } from '../../schema/report.ts';
import { FEWEST_ROUNDS, summarizeRatios } from '../../stats/ratio.ts';
import { formatBytes, formatCount, formatMs, formatRatio, plural } from '../../support/units.ts';
import {
  type Cost,
  cheapest,
  closenessIn,
  costsOf,
  estimatedFigure,
  estimateOf,
  hasSeveralProcesses,
  isMoreBetter,
  noiseHidesTheLead,
  type ProgramResult,
  pairedRatioOf,
  type RankedProgram,
  rankPrograms,
  speedCostOf,
} from '../analysis/program-ranking.ts';
import { groupBy } from '../analysis.ts';
import {
  type Cell,
  type DocumentBlock,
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
import { labelsOf, someOf, spreadOf, statusCell, versus } from './phrases.ts';

const formatScore = (score: number): string =>
  score < 1000 ? String(Number(score.toPrecision(4))) : formatCount(Math.round(score));

export const COST_NAMES: Record<Cost, { name: string; lead: string; format(value: number): string }> = {
  wallMs: { name: 'wall time', lead: 'Fastest', format: formatMs },
  cpuMs: { name: 'CPU time', lead: 'Least CPU time', format: formatMs },
  peakRssBytes: { name: 'peak RSS', lead: 'Least memory', format: formatBytes },
  idleRssBytes: { name: 'idle RSS', lead: 'Least memory when idle', format: formatBytes },
  peakTotalBytes: { name: 'total memory', lead: 'Least memory', format: formatBytes },
  score: { name: 'score', lead: 'Best score', format: formatScore },
  rate: { name: 'requests/s', lead: 'Most requests a second', format: formatScore },
  pageFaults: {
    name: 'page faults',
    lead: 'Fewest page faults',
    format: (count) => formatCount(Math.round(count)),
  },
};

function figureOf(result: ProgramResult, cost: Cost, ranked: RankedProgram): string {
  if (!result.program[cost]) return '';
  const unit = cost === 'score' ? result.program.scoreUnit : undefined;
  return present(COST_NAMES[cost].format(estimatedFigure(result, cost, ranked).median), unit).join(' ');
}

const MARKS = { apart: '', tied: '≈', 'not-known': '?' } as const;

function ratioOf(result: ProgramResult, cost: Cost, { reference }: RankedProgram): string {
  const base = reference?.program[cost]?.median;
  if (!reference || !base) return '';
  const ratio = pairedRatioOf(result.program, cost)?.median ?? (result.program[cost]?.median ?? 0) / base;
  return (result === reference ? '' : MARKS[closenessIn(result, reference, cost)]) + formatRatio(ratio);
}

function marginCell(result: ProgramResult, { reference }: RankedProgram): string {
  const speed = speedCostOf([result]);
  // Alone, its ratio is to itself.
  const estimate = reference
    ? estimateOf(result, speed)
    : (summarizeRatios(result.program[speed]?.rounds ?? []) ?? { median: 0 });
  return result === reference ? '' : spreadOf(estimate);
}

function adviceOn(ranked: RankedProgram): string | undefined {
  const [first, second] = ranked.finished;
  if (first?.program.setTime)
    return first.program.timeline
      ? 'Speed is not known: the load runs for a set time, and prints no rate that heapbench knows. Add --score with a pattern for the work done.'
      : 'Speed is not known: the program runs for a set time. Give it a fixed amount of work.';
  if (second && cheapest(ranked, 'wallMs').length === 0)
    return `Which is best is not known: that takes at least ${FEWEST_ROUNDS} rounds.`;
  if (!noiseHidesTheLead(ranked)) return undefined;
  return first?.program.timing === 'whole' && !first.program.timeline
    ? 'Noise hides which is fastest. If two copies of the program can run at once, add --sliced, which cuts it several times over. Otherwise try --precision 3.'
    : 'Noise hides which is fastest. --precision 2 goes on until the ratios are within ±2%.';
}

export function programLeads(ranked: RankedProgram): DocumentBlock[] {
  const facts = costsOf(ranked).flatMap((cost): Fact[] => {
    const leaders = cheapest(ranked, cost);
    const [best] = leaders;
    if (!best) return [];
    const { name, lead } = COST_NAMES[cost];
    if (leaders.length > 1) {
      const names = leaders.map(({ allocator }) => allocator);
      const label = name.replace(/^./, (letter) => letter.toUpperCase());
      return leaders.every((one) => closenessIn(one, best, cost) === 'tied' || one === best)
        ? [{ label, value: 'no clear lead', comments: [`${someOf(names, 4)} are tied`] }]
        : [{ label, value: 'not known', comments: [`too few rounds to tell ${someOf(names, 4)} apart`] }];
    }
    const comments = [figureOf(best, cost, ranked)];
    return [{ label: lead, value: best.allocator, allocator: best.allocator, comments }];
  });
  const advice = adviceOn(ranked);
  return present<DocumentBlock>(facts.length && { kind: 'facts', facts }, advice && text(advice, 'warn'));
}

export function programTable(ranked: RankedProgram, report: Report): DocumentBlock[] {
  const { entry, finished, results, reference } = ranked;
  const speed = speedCostOf(finished);
  const peak = hasSeveralProcesses(finished) ? 'peakTotalBytes' : 'peakRssBytes';
  const isSetTime = finished.some(({ program }) => program.setTime);
  const rows = finished.map((result) => {
    const figure = (cost: Cost): Cell => ({
      text: figureOf(result, cost, ranked),
      tone: costsOf(ranked).includes(cost) && cheapest(ranked, cost).includes(result) ? 'strong' : undefined,
    });
    const cells = [
      result.allocator,
      figure(speed),
      ...(isSetTime ? ['', ''] : [ratioOf(result, speed, ranked), marginCell(result, ranked)]),
      speed === 'score' ? figure('rate') : '',
      ...[
        figure('cpuMs'),
        figure(peak),
        ratioOf(result, peak, ranked),
        figure('idleRssBytes'),
        result.program.timeline ? '' : figure('pageFaults'),
      ],
    ];
    return { allocator: result.allocator, cells };
  });
  const others = results
    .filter((result) => !finished.some((one) => one === result))
    .map((result) => ({ allocator: result.allocator, cells: [result.allocator, statusCell(result)] }));
  const ratio = versus(reference?.allocator ?? '');
  const titles = figures(
    COST_NAMES[speed].name,
    ratio,
    'within',
    COST_NAMES.rate.name,
    'CPU time',
    COST_NAMES[peak].name,
    ratio,
    'idle RSS',
    'page faults',
  );
  const notes = results.flatMap(({ allocator, notes = [] }) => notes.map((note) => ({ allocator, note })));
  const remarks = [...groupBy(notes, ({ note }) => note)].map(([note, about]) =>
    about.length === results.length ? note : `${labelsOf(report, about)}: ${note}`,
  );
  const counts = (finished.length ? finished : results).flatMap(
    ({ program }) => program?.wallMs.rounds.length ?? [],
  );
  const [fewest, most] = [Math.min(...counts), Math.max(...counts)];
  const runs = (fewest < most ? `${fewest} to ` : '') + plural(most, 'run');
  const higher = costsOf(ranked)
    .filter((cost) => finished.some(({ program }) => isMoreBetter(program, cost)))
    .map((cost) => (cost === 'score' ? 'the score' : COST_NAMES[cost].name));
  const marks = rows.flatMap(({ cells }) =>
    cells.flatMap((cell) => (typeof cell === 'string' ? cell[0] : [])),
  );
  const legend = present(
    reference?.program.timing === 'sliced'
      ? `Times are from ${runs} in short turns beside ${reference.allocator}, and memory from whole runs; less is better.`
      : `Medians of ${runs}; less is better${higher.length ? `, but for ${higher.join(' and ')}` : ''}.`,
    finished[0]?.program.timeline &&
      `The ${speed === 'rate' ? 'rate' : COST_NAMES[speed].name} is the load's. The rest are the server's, summed over its processes.`,
    peak === 'peakTotalBytes' && 'Total memory is the peak of all its processes together.',
    reference && `Ratios are to ${reference.allocator}.`,
    marks.includes('±') && '± is measurement error at 95%.',
    marks.includes(MARKS.tied) && '≈ marks a tie.',
    marks.includes(MARKS['not-known']) && '? marks a difference that is not known, for too few rounds.',
  );
  return [
    { kind: 'command', command: entry.summary },
    ...table([words('allocator'), ...titles], [...rows, ...others]),
    footnote(legend.join(' ')),
    ...list(remarks, 'dim'),
  ];
}

export const hasFinalists = ({ recommendation }: Report): boolean =>
  Boolean(recommendation?.confirmed && recommendation.candidates.slice(1).some(({ finalist }) => finalist));

export const programSections = (report: Report): Section[] =>
  rankPrograms(report).map((ranked) => ({
    title: hasFinalists(report) ? 'The finalists, on fresh runs' : `Running ${ranked.entry.case}`,
    blocks: [...programTable(ranked, report), ...(report.recommendation ? [] : programLeads(ranked))],
  }));
