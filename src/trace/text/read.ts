import { InputError } from '../../support/errors.ts';
import { formatBytes } from '../../support/units.ts';
import { LIMITS } from '../limits.ts';
import type { Source } from '../source.ts';
import type { Trace } from '../trace.ts';
import type { Ending, Parser } from './format.ts';
import { textFormats } from './formats.ts';
import { Line, LineCutShort } from './line.ts';

const LF = 0x0a;
const CR = 0x0d;
const BOM = Buffer.from('\ufeff');

/** Cuts chunks of bytes into numbered lines for a parser. */
class LineFeeder {
  lineNumber = 1;
  private readonly parser: Parser;
  private readonly lineBreak: number;
  private readonly line = new Line();
  private unfinished: Buffer = Buffer.alloc(0);
  private idleBytes = 0;

  constructor(parser: Parser, lineBreak: number) {
    this.parser = parser;
    this.lineBreak = lineBreak;
  }

  push(chunk: Buffer): void {
    const callsBefore = this.parser.calls;
    // Only the line that spans two chunks is copied.
    const firstLineEnd = chunk.indexOf(this.lineBreak) + 1 || chunk.length;
    this.feedLines(Buffer.concat([this.unfinished, chunk.subarray(0, firstLineEnd)]));
    if (firstLineEnd < chunk.length) this.feedLines(chunk.subarray(firstLineEnd));
    this.checkLength(this.unfinished.length);
    this.idleBytes = this.parser.calls === callsBefore ? this.idleBytes + chunk.length : 0;
    if (this.idleBytes > LIMITS.idleBytes) {
      throw new InputError(`no call to replay in the last ${formatBytes(LIMITS.idleBytes)}`);
    }
  }

  finish(): Trace {
    return this.parser.finish(this.feedLastLine());
  }

  private feedLines(bytes: Buffer): void {
    const { lineBreak } = this;
    let start = this.lineNumber === 1 && bytes.subarray(0, BOM.length).equals(BOM) ? BOM.length : 0;
    for (let end = start, { length } = bytes; end < length; end++) {
      if (bytes[end] !== lineBreak) continue;
      if (end > start) this.feed(bytes, start, end);
      this.lineNumber++;
      start = end + 1;
    }
    this.unfinished = bytes.subarray(start);
  }

  private feedLastLine(): Ending {
    this.line.isLast = true;
    try {
      if (this.feed(this.unfinished, 0, this.unfinished.length)) return 'unterminated';
    } catch (error) {
      if (error instanceof LineCutShort) return 'cut';
      throw error;
    }
    this.lineNumber--;
    return 'complete';
  }

  /** Returns whether the line had anything in it. */
  private feed(bytes: Buffer, start: number, end: number): boolean {
    this.checkLength(end - start);
    this.line.reset(bytes, start, end);
    if (this.line.atEnd) return false;
    this.parser.parse(this.line);
    return true;
  }

  private checkLength(lineBytes: number): void {
    if (lineBytes > LIMITS.lineBytes) {
      throw new InputError(`the line is over the limit of ${formatBytes(LIMITS.lineBytes)}`);
    }
  }
}

export async function readTextTrace({ head, chunks }: Source): Promise<Trace> {
  const start = head.toString().trimStart();
  const format = textFormats.find((candidate) => candidate.recognises(start));
  if (!format) {
    if (head.length === 0) throw new InputError('it is empty');
    const names = ['hbt', ...textFormats.map(({ name }) => name)].sort().join(', ');
    throw new InputError(`line 1: not the start of a trace in any known format (${names})`);
  }
  const feeder = new LineFeeder(format.parser(), head.includes(CR) && !head.includes(LF) ? CR : LF);
  const atLine = <T>(step: () => T): T => {
    try {
      return step();
    } catch (error) {
      throw error instanceof InputError
        ? new InputError(`line ${feeder.lineNumber}: ${error.message}`)
        : error;
    }
  };
  for await (const chunk of chunks) atLine(() => feeder.push(chunk));
  return atLine(() => feeder.finish());
}
