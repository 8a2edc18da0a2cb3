import { printable, printableCommand } from '../../support/text.ts';
import { type DocumentBlock, type Fact, keyText, type Section } from '../document.ts';
import { type Colours, wrap, wrapCommand } from './layout.ts';
import { paint } from './paint.ts';
import { drawTable } from './table.ts';

export interface DrawOptions {
  readonly colours: Colours;
  /** What the user types to start heapbench, where that isn't `heapbench`. */
  readonly invocation?: string;
}

function drawFacts(facts: readonly Fact[], indent: string): string {
  const width = Math.max(...facts.map(({ label }) => label.length)) + 2;
  const hanging = indent + ' '.repeat(width);
  const lines = facts.map(({ label, value, comments }) =>
    wrap(printable(`${value} (${comments.join('; ')})`), indent + label.padEnd(width), hanging),
  );
  return lines.join('\n');
}

function drawBlock(block: DocumentBlock, indent: string, options: DrawOptions): string {
  const { colours, invocation = 'heapbench' } = options;
  switch (block.kind) {
    case 'table':
      return drawTable(block, colours);
    case 'text':
      return paint(wrap(printable(block.text), indent), block.tone, colours);
    case 'list': {
      const items = block.items.map((item) => wrap(printable(item), `${indent}- `, `${indent}  `));
      return paint(items.join('\n'), block.tone, colours);
    }
    case 'facts':
      return drawFacts(block.facts, indent);
    case 'key':
      return indent + keyText(block);
    case 'command':
      return wrapCommand(printableCommand(block.command).replace(/^heapbench/, invocation), indent);
    case 'code':
      return [
        paint(`${indent}${block.title}:`, 'dim', colours),
        ...block.lines.map((line) => `${indent}  ${printableCommand(line)}`),
      ].join('\n');
    case 'problem': {
      const { text, tone } = block.status;
      const title = wrap(printable(`${text} ${block.title}`), indent).replace(
        text,
        paint(text, tone, colours),
      );
      return [title, ...block.blocks.map((inner) => drawBlock(inner, `${indent}  `, options))].join('\n');
    }
  }
}

function standsApart(
  block: DocumentBlock,
  before: DocumentBlock | undefined,
  after: DocumentBlock | undefined,
): boolean {
  if (!before) return false;
  const introducesTable = before.kind === 'table' && after?.kind === 'table';
  const leadsOn = before.kind === 'table' && block.kind === 'table';
  const isVerdict = block.kind === 'text' && block.tone === 'strong';
  return (
    leadsOn ||
    isVerdict ||
    block.kind === 'facts' ||
    block.kind === 'code' ||
    before.kind === 'problem' ||
    introducesTable
  );
}

export function drawSection({ title, tone, blocks }: Section, options: DrawOptions): string {
  const { colours } = options;
  const body = blocks.map(
    (block, index) =>
      (standsApart(block, blocks[index - 1], blocks[index + 1]) ? '\n' : '') +
      drawBlock(block, '  ', options),
  );
  return [paint(paint(wrap(printable(title)), tone, colours), 'strong', colours), ...body].join('\n');
}
