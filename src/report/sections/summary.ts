/** Each allocator's means over the workloads. */
import type { Report } from '../../schema/report.ts';
import { formatBytes, formatNs, formatRate, formatRatio, MiB, plural } from '../../support/units.ts';
import { isSpeed, LARGE_HEAP_BYTES, MEASURES, type Measure, SPEEDS } from '../analysis/measures.ts';
import { type Lead, leadsOf, type Standing, type Standings, standingsOf } from '../analysis/standings.ts';
import { labelOf, withBeside } from '../analysis.ts';
import {
  type Cell,
  type DocumentBlock,
  figures,
  footnote,
  present,
  type Section,
  type Tone,
  table,
  words,
} from '../document.ts';
import { leadBlocks } from './leads.ts';
import { captionFor, labelsOf, NOTHING, rangeOver, spreadOf } from './phrases.ts';

export const HEADINGS: Record<Measure, string> = {
  recorded: 'recorded programs',
  smallBlocks: 'small blocks',
  largeBlocks: 'large blocks',
  threads: 'threads',
  latency: 'p99 latency',
  memory: 'peak RSS',
};

function absolute(measure: Measure, value: number, report: Report): string {
  if (isSpeed(measure)) return formatRate(value);
  if (measure === 'memory') return formatBytes(value);
  return (Math.round(value) <= report.environment.timer.resolutionNs ? '≤' : '') + formatNs(value);
}

/** Only a leader with no tie stands out. */
const toneAt = (at: Lead['at'], row: Standing, leads: readonly Lead[]): Tone | undefined =>
  leads.some(({ leaders, ...lead }) => lead.at === at && leaders.length === 1 && leaders[0] === row)
    ? 'strong'
    : undefined;

function scoreCell(
  measure: Measure,
  row: Standing,
  { reference, basis }: Standings,
  leads: readonly Lead[],
  report: Report,
): Cell {
  const score = row.scores[measure];
  if (!score) return basis[measure] ? NOTHING : '';
  const figure =
    reference === undefined ? absolute(measure, score.median, report) : formatRatio(score.median);
  if (!score.complete) return { text: `(${figure})`, tone: 'dim' };
  const spread = row.allocator === reference ? '' : spreadOf(score);
  return [
    {
      text: figure + (spread && reference === undefined ? ' ' : ''),
      tone: toneAt(measure, row, leads),
      detail: reference && rangeOver(score.values),
    },
    { text: spread, tone: 'dim' },
  ];
}

function legend(standings: Standings, hasLeads: boolean, report: Report): DocumentBlock[] {
  const { reference, rows, leftOut } = standings;
  const label = reference !== undefined && labelOf(report, reference);
  const scoresOf = (measures: readonly Measure[]) =>
    rows.flatMap(({ scores }) => measures.flatMap((measure) => scores[measure] ?? []));
  const [speeds, costs] = [scoresOf(SPEEDS), scoresOf(['latency', 'memory'])];
  const broken = rows.filter(({ failures }) => failures);
  const reading = present(
    label && `Ratios are to ${label}.`,
    speeds.length &&
      `${label ? 'Speeds' : 'Speeds, in calls a second,'} come first, and more is better; for latency and RSS, less is.`,
    speeds.some(({ interval }) => interval) && '± is measurement error at 95%.',
    standings.basis.memory > 0 && `RSS is for heaps of ${LARGE_HEAP_BYTES / MiB} MiB or more.`,
    label && leftOut > 0 && `Left out: ${plural(leftOut, 'workload')} that ${label} did not finish.`,
    [...speeds, ...costs].some(({ complete }) => !complete) &&
      'A figure in brackets is not ranked: it lacks some workloads or rounds.',
    hasLeads && broken.length && `Not named best, because of failures: ${labelsOf(report, broken)}.`,
  );
  return present(
    reading.length && footnote(reading.join(' ')),
    label &&
      speeds.length &&
      footnote(
        'Speed is of the calls alone: at 2×, a program that spends 10% of its time in them takes 5% less.',
      ),
  );
}

/** Nothing for a single workload, whose figures the first table has. */
export function meanBlocks(own: Report): DocumentBlock[] {
  const report = withBeside(own);
  const standings = standingsOf(report);
  const hasMeans = standings.rows.some(({ scores }) => Object.values(scores).some(Boolean));
  if (standings.workloads < 2 || !hasMeans) return [];
  const leads = leadsOf(standings);
  const rows = standings.rows.map((row) => ({
    allocator: row.allocator === own.beside?.allocator.name ? undefined : row.allocator,
    caption: captionFor(row.javascript),
    cells: [row.allocator, ...MEASURES.map((measure) => scoreCell(measure, row, standings, leads, report))],
  }));
  return [
    ...table([words('allocator'), ...figures(...MEASURES.map((measure) => HEADINGS[measure]))], rows),
    ...legend(standings, leads.length > 0, report),
  ];
}

export const MEANS_TITLE = 'Means over the workloads';

export function meanSections(report: Report): Section[] {
  const [means, leads] = [meanBlocks(report), leadBlocks(report)];
  const title = means.length ? MEANS_TITLE : 'Best';
  return means.length + leads.length ? [{ title, blocks: [...means, ...leads] }] : [];
}
