import type { Report } from '../../schema/report.ts';
import {
  type Cell,
  type Column,
  captionAbove,
  type DocumentBlock,
  type Span,
  spansOf,
  type Table,
} from '../document.ts';
import { attributes, type Content, type Markup, markup } from '../markup.ts';
import { indexOf } from './colours.ts';

/** Gives an element its allocator's colour, and hides it when that allocator is switched off. */
export const belongsTo = (report: Report, allocator: string | undefined): Markup[] =>
  attributes({ 'data-allocator': allocator !== undefined && indexOf(report, allocator) });

export const SWATCH = markup`<i class="swatch"></i>`;

function barOf({ width, segments }: NonNullable<Span['bar']>, detail: string | undefined): Markup {
  const pieces = segments.map(
    ({ part, share }) => markup`<i style="width:${(100 * share).toFixed(2)}%;background:var(--${part})"></i>`,
  );
  const own = { class: 'bar', style: `--width:${width}`, title: detail, role: 'img', 'aria-label': detail };
  return markup`<span${attributes(own)}>${pieces}</span>`;
}

const cellContent = (cell: Cell): Content =>
  spansOf(cell).map(({ text, tone, detail, ratio, bar }) =>
    bar
      ? barOf(bar, detail)
      : tone || detail || ratio
        ? markup`<span${attributes({ class: tone, title: detail, style: ratio && shadeOf(ratio) })}>${text}</span>`
        : text,
  );

/** Deepest at a factor of four either way. */
function shadeOf(ratio: number): string {
  const depth = Math.round(60 * Math.min(1, Math.abs(Math.log2(ratio)) / 2));
  return `background:color-mix(in srgb,var(--${ratio > 1 ? 'better' : 'worse'}) ${depth}%,transparent)`;
}

function tableOf({ columns, rows }: Table, report: Report): Markup {
  const styleOf = (column: Column | undefined): Markup[] => [
    ...attributes({ class: column?.words && 'words' }),
    ...belongsTo(report, column?.allocator),
  ];
  const head = columns.map(
    (column) =>
      markup`<th scope="col"${styleOf(column)}>${column.allocator !== undefined && SWATCH}${column.title}</th>`,
  );
  const wide = (kind: string, text: string | undefined, allocator?: string): Content =>
    text &&
    markup`<tr class="${kind}"${belongsTo(report, allocator)}><td colspan="${columns.length}">${text}</td></tr>`;
  const body = rows.map((row, index) => {
    const cells = row.cells.map(
      (cell, at) =>
        markup`<td${styleOf(columns[at])}>${at === 0 && row.allocator !== undefined && SWATCH}${cellContent(cell)}</td>`,
    );
    const own = [attributes({ class: row.dim && 'dim' }), belongsTo(report, row.allocator)];
    return [
      wide('caption', captionAbove(rows, index)),
      markup`<tr${own}>${cells}</tr>\n`,
      wide('note', row.note, row.allocator),
    ];
  });
  return markup`<div class="scroll"><table><thead><tr>${head}</tr></thead><tbody>${body}</tbody></table></div>`;
}

function blockOf(block: DocumentBlock, report: Report): Markup {
  switch (block.kind) {
    case 'table':
      return tableOf(block, report);
    case 'text':
      return markup`<p${attributes({ class: block.tone })}>${block.text}</p>`;
    case 'list':
      return markup`<ul${attributes({ class: block.tone })}>${block.items.map((item) => markup`<li>${item}</li>`)}</ul>`;
    case 'facts': {
      const facts = block.facts.map(
        ({ label, value, comments, allocator }) =>
          markup`<div${belongsTo(report, allocator)}><dt>${label}</dt><dd class="value">${value}</dd>${comments.map((comment) => markup`<dd>${comment}</dd>`)}</div>`,
      );
      return markup`<dl class="facts">${facts}</dl>`;
    }
    case 'key':
      return markup`<p class="parts-key dim">${block.entries.map(({ sample, label }) => [cellContent(sample), label])}</p>`;
    case 'command':
      return markup`<pre><code>${block.command}</code></pre>`;
    case 'code':
      return markup`<p class="dim">${block.title}</p><pre><code>${block.lines.join('\n')}</code></pre>`;
    case 'problem':
      return markup`<article class="problem"><h3>${cellContent(block.status)} ${block.title}</h3>${blocksOf(block.blocks, report)}</article>`;
  }
}

export const blocksOf = (blocks: readonly DocumentBlock[], report: Report): Markup[] =>
  blocks.map((block) => blockOf(block, report));
