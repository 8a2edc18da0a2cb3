import pc from 'picocolors';
import stringWidth from 'string-width';

export const WIDTH = 100;

export type Colours = ReturnType<typeof pc.createColors>;

/** picocolors would also colour a pipe whenever CI is set. */
export function coloursFor(stream: { readonly isTTY?: boolean }): Colours {
  const { NO_COLOR, FORCE_COLOR, TERM } = process.env;
  const forced = FORCE_COLOR !== undefined && FORCE_COLOR !== '0';
  return pc.createColors(!NO_COLOR && (forced || (stream.isTTY === true && TERM !== 'dumb')));
}

const PLAIN = /^[ -~×±µ–≈·█▓▒░]*$/;

/** In terminal columns, colour codes aside. */
export const widthOf = (text: string): number => (PLAIN.test(text) ? text.length : stringWidth(text));

/** Packs pieces into lines, cutting only a piece that is wider than a line. */
function pack(pieces: readonly string[], width: number): string[] {
  const lines: string[] = [];
  let line = '';
  for (const piece of pieces.flatMap((one) => (widthOf(one.trimEnd()) > width ? [...one] : one))) {
    if (line && widthOf((line + piece).trimEnd()) > width) {
      lines.push(line.trimEnd());
      line = '';
    }
    line = (line + piece).trimStart();
  }
  return [...lines, line.trimEnd()];
}

/** The places where a name or a heading may break: after a space, a hyphen or a slash. */
export const piecesOf = (text: string): string[] => text.split(/(?<=[ /]|\D-)/);

export const breakName = (text: string, width: number): string[] => pack(piecesOf(text), width);

/** Breaks plain text at spaces to fit the width. */
export function wrap(text: string, indent = '', hanging = indent): string {
  return pack(text.split(/(?<= )/), WIDTH - Math.max(indent.length, hanging.length))
    .map((line, index) => (index ? hanging : indent) + line)
    .join('\n');
}

/** Continues a command with backslashes, between its words, so that it can still be pasted. */
export function wrapCommand(command: string, indent: string): string {
  const [first = '', ...rest] = command.match(/(?:-[\w-]+ (?!-))?(?:'[^']*'|\\.|\S)+/g) ?? [];
  if (command.includes('\n') || widthOf(indent + command) <= WIDTH) return indent + command;
  const lines = [indent + first];
  for (const word of rest) {
    const fits = widthOf(`${lines.at(-1)} ${word} \\`) <= WIDTH;
    lines.push(fits ? `${lines.pop()} ${word}` : `${indent}  ${word}`);
  }
  return lines.join(' \\\n');
}
