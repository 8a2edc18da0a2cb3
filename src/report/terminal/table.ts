/** Fits a table to the terminal's width without losing a character of it. */
import Grid from 'cli-table3';
import { printable } from '../../support/text.ts';
import { type Cell, type Column, captionAbove, plainText, spansOf, type Table } from '../document.ts';
import { breakName, type Colours, piecesOf, WIDTH, widthOf, wrap } from './layout.ts';
import { paint } from './paint.ts';

const GAP = 2;
/** A column of words is squeezed no further than this. */
const LEAST_WORDS = 17;
/** Headings of figures break at their words, but one endless word may not take the table. */
const MOST_HEADING = 12;

const SIDES = ['top', 'bottom'].flatMap((side) => [side, `${side}-mid`, `${side}-left`, `${side}-right`]);
const NO_BORDERS = Object.fromEntries(
  [...SIDES, 'left', 'left-mid', 'mid', 'mid-mid', 'right', 'right-mid', 'middle'].map((part) => [part, '']),
);

interface Slot extends Column {
  readonly index: number;
  width: number;
}

const widest = (texts: readonly string[]): number =>
  texts.reduce((most, text) => Math.max(most, widthOf(text)), 1);
const totalOf = (slots: readonly Slot[]): number => slots.reduce((sum, { width }) => sum + GAP + width, 0);

function slotsFor({ columns, rows }: Table, headingWidth: (column: Column) => number): Slot[] {
  return columns.map((column, index) => {
    const named = { ...column, title: printable(column.title) };
    const cells = rows.map(({ cells }) => printable(plainText(cells[index] ?? '')));
    return { ...named, index, width: Math.min(WIDTH / 2, Math.max(widest(cells), headingWidth(named))) };
  });
}

/** Headings give way first: those of allocators to a staircase, the others to more lines. */
function measure(table: Table): Slot[] {
  const roomy = slotsFor(table, ({ title }) => widthOf(title));
  if (totalOf(roomy) <= WIDTH) return roomy;
  // A hyphen at the end of a heading's line would cost its column a place.
  const columns = table.columns.map((column) =>
    column.allocator === undefined ? { ...column, title: column.title.replace(/(?<=\D)-/g, ' ') } : column,
  );
  return slotsFor({ ...table, columns }, ({ title, allocator }) =>
    allocator === undefined
      ? Math.min(MOST_HEADING, widest(piecesOf(title).map((piece) => piece.trim())))
      : 0,
  );
}

/** Then the first column wraps, and if that can't be enough, the table is cut into even parts that each repeat it. */
function fit([first, ...rest]: Slot[]): Slot[][] {
  if (!first) return [];
  for (let parts = 1; ; parts++) {
    const size = Math.max(1, Math.ceil(rest.length / parts));
    const groups = Array.from({ length: Math.ceil(rest.length / size) || 1 }, (_, part) =>
      rest.slice(part * size, (part + 1) * size),
    );
    const room = WIDTH - GAP - Math.max(...groups.map(totalOf));
    if (room >= Math.min(first.width, LEAST_WORDS) || size === 1)
      return groups.map((group) => [{ ...first, width: Math.min(first.width, room) }, ...group]);
  }
}

/** Names too wide for their columns, each on a line of its own with a rule down to its column. */
function staircase(slots: readonly Slot[]): string[] {
  const places = slots.map(
    (slot, index) => totalOf(slots.slice(0, index)) + GAP + Math.floor(slot.width / 2),
  );
  const rulesAfter = (index: number, start: string): string =>
    places.slice(index + 1).reduce((line, place) => `${line}${' '.repeat(place - widthOf(line))}│`, start);
  return slots
    .flatMap((slot, index) => {
      const room = (places[index] ?? 0) - 1;
      const lines = index ? breakName(slot.title, room - GAP) : [];
      return lines
        .map((line, at) => rulesAfter(index, `${' '.repeat(room - widthOf(line))}${line} ${at ? '│' : '┐'}`))
        .reverse();
    })
    .reverse();
}

function drawCells(cells: readonly string[], slots: readonly Slot[], vAlign: 'top' | 'bottom'): string {
  const grid = new Grid({
    chars: NO_BORDERS,
    style: { 'padding-left': GAP, 'padding-right': 0, head: [], border: [], compact: true },
    colWidths: slots.map(({ width }) => width + GAP),
    colAligns: slots.map(({ words, allocator }) =>
      words ? 'left' : allocator === undefined ? 'right' : 'center',
    ),
  });
  grid.push(cells.map((content) => ({ content, vAlign })));
  return grid.toString().replace(/ +$/gm, '');
}

function drawCell(cell: Cell, { width }: Slot, colours: Colours): string {
  const fitted = (text: string): string => (widthOf(text) > width ? breakName(text, width).join('\n') : text);
  return spansOf(cell)
    .map(({ text, tone }) => paint(fitted(printable(text)), tone, colours))
    .join('');
}

function drawPart({ rows }: Table, slots: readonly Slot[], colours: Colours): string {
  const stepped = slots.some(
    ({ allocator, title, width }) => allocator !== undefined && widthOf(title) > width,
  );
  const heading = stepped
    ? staircase(slots).join('\n')
    : drawCells(
        slots.map((slot) => drawCell(slot.title, slot, colours)),
        slots,
        'bottom',
      );
  const body = rows.flatMap((row, index) => {
    const caption = captionAbove(rows, index);
    const cells = slots.map((slot) => drawCell(row.cells[slot.index] ?? '', slot, colours));
    return [
      ...(caption ? [paint(wrap(printable(`${caption}`), '  '), 'strong', colours)] : []),
      paint(drawCells(cells, slots, 'top'), row.dim ? 'dim' : undefined, colours),
      ...(row.note ? [paint(wrap(printable(row.note), '    '), 'dim', colours)] : []),
    ];
  });
  return [paint(heading, stepped ? undefined : 'dim', colours), ...body].join('\n');
}

export function drawTable(table: Table, colours: Colours): string {
  return fit(measure(table))
    .map((slots) => drawPart(table, slots, colours))
    .join('\n\n');
}
