/**
 * What a report says, apart from how it looks. `sections/` writes it once, and the terminal, Markdown and HTML
 * each lay it out. All text here is plain: escaping is the format's job.
 */

export type Tone = 'good' | 'warn' | 'bad' | 'dim' | 'strong';

export interface Span {
  readonly text: string;
  readonly tone?: Tone;
  /** More about it, for a format that can show it on demand. */
  readonly detail?: string;
  /** How much better it is than the reference, for a format that can shade by it. */
  readonly ratio?: number;
  /** What the text draws, for a format that has colours. Shares are of `width`, which is in characters. */
  readonly bar?: {
    readonly width: number;
    readonly segments: readonly { readonly part: string; readonly share: number }[];
  };
}

export type Cell = string | Span | readonly Span[];

export interface Column {
  readonly title: string;
  /** It holds words and not figures, so it is set to the left and may wrap. */
  readonly words?: boolean;
  readonly allocator?: string;
}

export interface Row {
  readonly cells: readonly Cell[];
  readonly allocator?: string;
  /** Rows in a run with the same caption stand together under it. */
  readonly caption?: string;
  readonly note?: string;
  readonly dim?: boolean;
}

export interface Table {
  readonly kind: 'table';
  readonly columns: readonly Column[];
  readonly rows: readonly Row[];
}

export interface Fact {
  readonly label: string;
  readonly value: string;
  readonly comments: readonly string[];
  readonly allocator?: string;
}

export type DocumentBlock =
  | Table
  | { readonly kind: 'text'; readonly text: string; readonly tone?: Tone }
  | { readonly kind: 'list'; readonly items: readonly string[]; readonly tone?: Tone }
  | { readonly kind: 'facts'; readonly facts: readonly Fact[] }
  | { readonly kind: 'key'; readonly entries: readonly { readonly sample: Span; readonly label: string }[] }
  /** Lines to paste, which are never wrapped. */
  | {
      readonly kind: 'code';
      readonly title: string;
      readonly language: string;
      readonly lines: readonly string[];
    }
  | { readonly kind: 'command'; readonly command: string }
  | {
      readonly kind: 'problem';
      readonly status: Span;
      readonly title: string;
      readonly blocks: readonly DocumentBlock[];
    };

export interface Section {
  readonly title: string;
  readonly tone?: Tone;
  readonly blocks: readonly DocumentBlock[];
}

export const text = (content: string, tone?: Tone): DocumentBlock => ({ kind: 'text', text: content, tone });
export const footnote = (content: string): DocumentBlock => text(content, 'dim');
export const list = (items: readonly string[], tone?: Tone): DocumentBlock[] =>
  items.length ? [{ kind: 'list', items, tone }] : [];

export const words = (title: string): Column => ({ title, words: true });
export const figures = (...titles: readonly string[]): Column[] => titles.map((title) => ({ title }));

/** Columns that are empty in every row are left out, and so is a table without rows. */
export function table(columns: readonly Column[], rows: readonly Row[]): Table[] {
  const used = columns.map((_, index) => rows.some(({ cells }) => plainText(cells[index] ?? '') !== ''));
  const keep = <T>(items: readonly T[]): T[] => items.filter((_, index) => used[index]);
  const full = rows.map((row) => ({
    ...row,
    cells: keep(columns.map((_, index) => row.cells[index] ?? '')),
  }));
  return rows.length ? [{ kind: 'table', columns: keep(columns), rows: full }] : [];
}

export const spansOf = (cell: Cell): readonly Span[] =>
  typeof cell === 'string' ? [{ text: cell }] : 'text' in cell ? [cell] : cell;

export const plainText = (cell: Cell): string =>
  spansOf(cell)
    .map((span) => span.text)
    .join('');

export const keyText = ({ entries }: Extract<DocumentBlock, { kind: 'key' }>): string =>
  entries.map(({ sample, label }) => `${sample.text} ${label}`).join('  ');

/** The caption that goes above a row, if it starts a new run. */
export const captionAbove = (rows: readonly Row[], index: number): string | undefined =>
  rows[index]?.caption === rows[index - 1]?.caption ? undefined : rows[index]?.caption;

/** The items that are there, from a list in which some are conditional. */
export const present = <T>(...items: readonly (T | false | undefined | 0 | '')[]): T[] =>
  items.filter((item): item is T => Boolean(item));
