import type { Report } from '../schema/report.ts';
import { printable, printableCommand } from '../support/text.ts';
import { plural } from '../support/units.ts';
import { rankPrograms } from './analysis/program-ranking.ts';
import {
  type Cell,
  captionAbove,
  type DocumentBlock,
  keyText,
  present,
  type Section,
  spansOf,
  type Table,
  type Tone,
} from './document.ts';
import { environmentSections, machineLine, noticesOf } from './sections/conditions.ts';
import { contractLines } from './sections/contracts.ts';
import { estimateSections } from './sections/estimate.ts';
import { explanationSections } from './sections/explanation.ts';
import { firstTableBlocks } from './sections/first-table.ts';
import { fragmentationSections } from './sections/fragmentation.ts';
import { gateSections, unchangedSections } from './sections/gate-results.ts';
import { headlineOf, tallyOf } from './sections/headline.ts';
import { everyProblemSections, failureSections, remarkSections } from './sections/problems.ts';
import { programLeads, programTable } from './sections/program-results.ts';
import { candidateSections, recommendationSections } from './sections/recommendation.ts';
import { scalingSections } from './sections/scaling.ts';
import { securitySections } from './sections/security.ts';
import { meanSections } from './sections/summary.ts';
import { utilizationSections } from './sections/utilization.ts';
import { wasteSections } from './sections/waste.ts';
import { workloadSections } from './sections/workloads.ts';

/** GitHub drops a job summary of over 1 MiB. */
export const MAX_MARKDOWN_BYTES = 1_000_000;
const MOST_ROWS = 500;

const ENTITIES: Readonly<Record<string, string>> = { '&': '&amp;', '<': '&lt;', '>': '&gt;' };
const ICONS: Partial<Record<Tone, string>> = { good: '✅ ', warn: '⚠️ ', bad: '❌ ' };

/** Keeps text from becoming markup, HTML, a link, maths or an emoji. */
function escaped(text: string): string {
  return printable(text)
    .trim()
    .replace(/[\\`*_[\]|~$#@]|:(?=\S)|(?<=www)\.|^[-+=](?![\d.])|(?<=^\d+)[.)](?= |$)/gi, '\\$&')
    .replace(/[&<>]/g, (character) => ENTITIES[character] ?? '');
}

function cellOf(cell: Cell): string {
  const spans = spansOf(cell).map(({ text, tone }) =>
    text.trim() && (tone === 'strong' || tone === 'bad') ? `**${escaped(text)}**` : escaped(text),
  );
  return spans.join(' ');
}

function tableOf({ columns, rows }: Table): string {
  const line = (cells: readonly string[]): string => `| ${cells.join(' | ')} |`;
  const notes = rows.some(({ note }) => note) ? [{ title: 'note', words: true }] : [];
  const all = [...columns, ...notes];
  const body = rows.slice(0, MOST_ROWS).flatMap((row, index) => {
    const caption = captionAbove(rows, index);
    return present(
      caption && line(all.map((_, at) => (at ? '' : cellOf({ text: caption, tone: 'strong' })))),
      line([...row.cells.map(cellOf), ...notes.map(() => escaped(row.note ?? ''))]),
    );
  });
  return present(
    line(all.map(({ title }) => escaped(title))),
    line(all.map((column) => (column.words ? ':--' : 'allocator' in column ? ':-:' : '--:'))),
    ...body,
    rows.length > MOST_ROWS && `\nAnd ${plural(rows.length - MOST_ROWS, 'more row')}, which the JSON has.`,
  ).join('\n');
}

function fenced(language: string, lines: readonly string[]): string {
  const code = lines.map(printableCommand).join('\n');
  const fence = '`'.repeat(
    1 + (code.match(/`+/g) ?? []).reduce((most, { length }) => Math.max(most, length), 2),
  );
  return `${fence}${language}\n${code}\n${fence}`;
}

function blockOf(block: DocumentBlock): string {
  switch (block.kind) {
    case 'table':
      return tableOf(block);
    case 'text':
      return escaped(block.text);
    case 'list':
      return block.items.map((item) => `- ${escaped(item)}`).join('\n');
    case 'facts':
      return block.facts
        .map(
          ({ label, value, comments }) =>
            `- ${label}: **${escaped(value)}** (${escaped(comments.join('; '))})`,
        )
        .join('\n');
    case 'key':
      return escaped(keyText(block));
    case 'command':
      return fenced('sh', [block.command]);
    case 'code':
      return `${escaped(block.title)}:\n\n${fenced(block.language, block.lines)}`;
    case 'problem':
      return [`${cellOf(block.status)} ${escaped(block.title)}`, ...block.blocks.map(blockOf)].join('\n\n');
  }
}

const open = ({ title, blocks }: Section): string[] => [`### ${escaped(title)}`, ...blocks.map(blockOf)];

/** One piece for each section, so that a cut leaves no heading bare. */
function folded(title: string, sections: readonly Section[]): string[] {
  const pieces = sections.map((section) =>
    open(section)
      .slice(section.title === title ? 1 : 0)
      .join('\n\n'),
  );
  return pieces.length ? [`<details><summary>${title}</summary>`, ...pieces, '</details>'] : [];
}

/** Leaves out whole pieces, and says so. What comes first matters most, and has first call on the room. */
function withinLimit(pieces: readonly string[]): string {
  let room = MAX_MARKDOWN_BYTES - 1000;
  const kept = pieces.filter((piece) => {
    if (/^<\/?details>/.test(piece)) return true;
    const bytes = Buffer.byteLength(piece) + 2;
    if (bytes > room) return false;
    room -= bytes;
    return true;
  });
  const cut =
    kept.length < pieces.length &&
    'Some of this report is left out, to keep it under 1 MB. The JSON has it all.';
  return `${present(...kept, cut).join('\n\n')}\n`;
}

export function renderMarkdown(report: Report, { strict = false } = {}): string {
  const { title, tone = 'good' } = headlineOf(report, strict);
  const comparison = [
    ...scalingSections(report),
    ...fragmentationSections(report),
    ...securitySections(report),
  ];
  const answer = report.gate
    ? gateSections(report).flatMap(({ blocks }) => blocks)
    : [
        ...recommendationSections(report).flatMap(({ blocks }) => blocks),
        ...rankPrograms(report).flatMap((ranked) => [
          ...(report.recommendation ? [] : programLeads(ranked)),
          ...programTable(ranked, report),
        ]),
        ...firstTableBlocks(report),
      ];
  return withinLimit([
    `## ${ICONS[tone]}heapbench: ${escaped(title)}`,
    ...noticesOf(report).map((notice) => `> ${ICONS.warn}${escaped(notice)}`),
    ...contractLines(report).map(escaped),
    ...answer.map(blockOf),
    ...[
      ...(report.gate ? [] : [...meanSections(report), ...utilizationSections(report)]),
      ...wasteSections(report),
      ...explanationSections(report, true),
      ...estimateSections(report),
      ...candidateSections(report, true),
    ].flatMap(open),
    ...failureSections(report, strict).flatMap(open),
    ...(report.gate ? [] : [...remarkSections(report, strict).reverse(), ...comparison].flatMap(open)),
    ...folded('Every failure and warning', everyProblemSections(report, strict)),
    ...folded('The other figures', unchangedSections(report)),
    ...folded('Workloads', workloadSections(report)),
    ...folded('Environment', environmentSections(report)),
    escaped(present(tallyOf(report), machineLine(report)).join(' · ')),
  ]);
}
