/** The five parts of memory, as one bar. */
import { bytesOf, PARTS, type Part, type Parts } from '../../schema/memory.ts';
import { formatBytes } from '../../support/units.ts';
import type { DocumentBlock, Span } from '../document.ts';

const GLYPHS: Record<Part, string> = { live: '█', overhead: '▓', pinned: '▒', retained: '░', other: '·' };

export const MEANINGS: Record<Part, string> = {
  live: 'asked for and not freed',
  overhead: 'rounding and headers',
  pinned: 'free, on pages with a live block',
  retained: 'free pages, not given back',
  other: 'code, stacks, and all not from malloc',
};

/** `fullBytes` would take all of `width`. Each part ends where its running total does, so rounding doesn't pile up. */
export function barOf(parts: Parts, fullBytes: number, width: number, shown: readonly Part[] = PARTS): Span {
  let [bytes, text] = [0, ''];
  for (const part of shown) {
    bytes += bytesOf(parts, part);
    text = text.padEnd(Math.min(width, Math.round((width * bytes) / (fullBytes || 1))), GLYPHS[part]);
  }
  return {
    text: text || ' ',
    detail: shown.map((part) => `${part} ${formatBytes(bytesOf(parts, part))}`).join(', '),
    bar: {
      width,
      segments: shown.map((part) => ({ part, share: bytesOf(parts, part) / Math.max(fullBytes, bytes, 1) })),
    },
  };
}

export const PARTS_KEY: DocumentBlock = {
  kind: 'key',
  entries: PARTS.map((part) => ({
    label: part,
    sample: { text: GLYPHS[part], detail: MEANINGS[part], bar: { width: 1, segments: [{ part, share: 1 }] } },
  })),
};
