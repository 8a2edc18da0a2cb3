import type { Report } from '../../schema/report.ts';
import { FEWEST_ROUNDS } from '../../stats/ratio.ts';
import { formatBytes, formatCount, formatMs, formatRatio, plural } from '../../support/units.ts';
import {
  type Cost,
  cheapest,
  costsOf,
  costsTie,
  estimatedFigure,
  noiseHidesTheLead,
  type ProgramResult,
  pairedRatioOf,
  type RankedProgram,
  rankPrograms,
  speedCostOf,
} from '../analysis/program.ts';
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

export const COST_NAMES: Record<Cost, { name: string; lead: string; format(value: number): string }> = {
  wallMs: { name: 'wall time', lead: 'Fastest', format: formatMs },
  cpuMs: { name: 'CPU time', lead: 'Least CPU time', format: formatMs },
  peakRssBytes: { name: 'peak RSS', lead: 'Least memory', format: formatBytes },
  idleRssBytes: { name: 'idle RSS', lead: 'Least memory when idle', format: formatBytes },
  score: {
    name: 'score',
    lead: 'Best score',
    format: (score) => (score < 1000 ? String(Number(score.toPrecision(4))) : formatCount(Math.round(score))),
  },
  pageFaults: {
    name: 'page faults',
    lead: 'Fewest page faults',
    format: (count) => formatCount(Math.round(count)),
  },
};

const figureOf = (result: ProgramResult, cost: Cost, ranked: RankedProgram): string =>
  result.program[cost] ? COST_NAMES[cost].format(estimatedFigure(result, cost, ranked).median) : '';

function ratioOf(result: ProgramResult, cost: Cost, { reference }: RankedProgram): string {
  const base = reference?.program[cost]?.median;
  if (!reference || !base) return '';
  const ratio = pairedRatioOf(result.program, cost)?.median ?? (result.program[cost]?.median ?? 0) / base;
  return (result !== reference && costsTie(result, reference, cost) ? '≈' : '') + formatRatio(ratio);
}

function marginCell(result: ProgramResult, { reference }: RankedProgram): string {
  const { wallMs, wallRatio, score = wallMs, scoreRatio = wallRatio } = result.program;
  if (!reference || !scoreRatio) return spreadOf(score);
  return result === reference ? '' : spreadOf(scoreRatio);
}

function adviceOn(ranked: RankedProgram): string | undefined {
  const [first, second] = ranked.finished;
  if (second && cheapest(ranked, 'wallMs').length === 0)
    return `No allocator is named the best on fewer than ${FEWEST_ROUNDS} rounds.`;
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
      return [{ label, value: 'no clear lead', comments: [`${someOf(names, 4)} are tied`] }];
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
  const rows = finished.map((result) => {
    const figure = (cost: Cost): Cell => ({
      text: figureOf(result, cost, ranked),
      tone: cheapest(ranked, cost).includes(result) ? 'strong' : undefined,
    });
    const cells = [
      result.allocator,
      ...[figure(speed), ratioOf(result, speed, ranked), marginCell(result, ranked)],
      ...[
        figure('cpuMs'),
        figure('peakRssBytes'),
        ratioOf(result, 'peakRssBytes', ranked),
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
    'CPU time',
    'peak RSS',
    ratio,
    'idle RSS',
    'page faults',
  );
  const notes = results.flatMap(({ allocator, notes = [] }) => notes.map((note) => ({ allocator, note })));
  const remarks = [...groupBy(notes, ({ note }) => note)].map(([note, about]) =>
    about.length === results.length ? note : `${labelsOf(report, about)}: ${note}`,
  );
  const runs = Math.min(
    ...(finished.length ? finished : results).flatMap(({ program }) => program?.wallMs.rounds.length ?? []),
  );
  const legend = present(
    reference?.program.timing === 'sliced'
      ? `Times are from ${plural(runs, 'run')} in short turns beside ${reference.allocator}, and memory from whole runs; less is better.`
      : `Medians of ${plural(runs, 'run')}; less is better${finished[0]?.program.betterScore === 'higher' ? ', but for the score' : ''}.`,
    finished[0]?.program.timeline &&
      `The ${COST_NAMES[speed].name} is the load's. The rest are the server's, summed over its processes.`,
    reference && `Ratios are to ${reference.allocator}, and ≈ marks a tie with it.`,
  );
  return [
    { kind: 'command', command: entry.summary },
    ...table([words('allocator'), ...titles], [...rows, ...others]),
    footnote(legend.join(' ')),
    ...list(remarks, 'dim'),
  ];
}

export const programSections = (report: Report): Section[] =>
  rankPrograms(report).map((ranked) => ({
    title: report.recommendation?.confirmed ? 'The finalists, on fresh runs' : `Running ${ranked.entry.case}`,
    blocks: [...programTable(ranked, report), ...(report.recommendation ? [] : programLeads(ranked))],
  }));
