import Table from 'cli-table3';
import pc from 'picocolors';

export const WIDTH = 100;

export type Colours = ReturnType<typeof pc.createColors>;

/** picocolors would also colour a pipe whenever CI is set. */
export function coloursFor(stream: { readonly isTTY?: boolean }): Colours {
  const { NO_COLOR, FORCE_COLOR, TERM } = process.env;
  const forced = FORCE_COLOR !== undefined && FORCE_COLOR !== '0';
  return pc.createColors(!NO_COLOR && (forced || (stream.isTTY === true && TERM !== 'dumb')));
}

const BORDERS = [
  'top',
  'top-mid',
  'top-left',
  'top-right',
  'bottom',
  'bottom-mid',
  'bottom-left',
  'bottom-right',
  'left',
  'left-mid',
  'mid',
  'mid-mid',
  'right',
  'right-mid',
  'middle',
];

/** A table without borders. The first `leftColumns` are text, and the rest are figures. */
export function table(rows: readonly (readonly string[])[], leftColumns = 1): string {
  const drawn = new Table({
    chars: Object.fromEntries(BORDERS.map((border) => [border, ''])),
    style: { 'padding-left': 2, 'padding-right': 0, head: [], border: [], compact: true },
    colAligns: (rows[0] ?? []).map((_, column) => (column < leftColumns ? 'left' : 'right')),
  });
  drawn.push(...rows.map((row) => [...row]));
  return drawn.toString().replace(/ +$/gm, '');
}

/** Keeps both ends, where names that share a stem differ. */
export function shorten(text: string, width: number): string {
  const letters = [...text];
  if (letters.length <= width) return text;
  const head = Math.floor((width - 1) / 2);
  return `${letters.slice(0, head).join('')}…${letters.slice(head + 1 - width).join('')}`;
}

/** Breaks plain text at spaces to fit the width. */
export function wrap(text: string, indent = '', hanging = indent): string {
  const room = WIDTH - Math.max(indent.length, hanging.length);
  const lines = text.match(new RegExp(`\\S.{0,${room - 1}}(?= |$)|\\S{${room}}`, 'gu')) ?? [];
  return lines.map((line, index) => (index ? hanging : indent) + line.trimEnd()).join('\n');
}
