import type { Tone } from '../document.ts';
import type { Colours } from './layout.ts';

const STYLES = { good: 'green', warn: 'yellow', bad: 'red', dim: 'dim', strong: 'bold' } as const;

/** Line by line, so that a pager or a table can cut between them. */
export function paint(text: string, tone: Tone | undefined, colours: Colours): string {
  return tone ? text.replace(/.+/g, (line) => colours[STYLES[tone]](line)) : text;
}
