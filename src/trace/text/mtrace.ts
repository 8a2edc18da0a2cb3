import { nullAddress } from '../address-table.ts';
import { TraceBuilder } from '../builder.ts';
import type { Trace } from '../trace.ts';
import type { Ending, Parser, TextFormat } from './format.ts';
import type { Line } from './line.ts';

function parseSizeAndEnd(line: Line): number {
  const size = line.hex('a size');
  line.expectEnd();
  return size;
}

class MtraceParser implements Parser {
  private readonly builder = new TraceBuilder();
  private readonly address = nullAddress();
  private readonly old = nullAddress();
  private withinRealloc = false;

  get calls(): number {
    return this.builder.calls;
  }

  parse(line: Line): void {
    const { builder, address, old } = this;
    // The caller is a path, which may hold anything, so the call is found from the other end.
    if (line.take('@')) line.skipToLast('+-<>!');
    if (this.withinRealloc) {
      if (!line.take('>')) line.fail('the ">" that follows a "<"');
      builder.realloc(0, line.address(address), old, parseSizeAndEnd(line));
      this.withinRealloc = false;
    } else if (line.take('+')) {
      builder.malloc(0, line.address(address), parseSizeAndEnd(line));
    } else if (line.take('-')) {
      line.address(address);
      line.expectEnd();
      builder.free(0, address);
    } else if (line.take('<')) {
      line.address(old);
      line.expectEnd();
      this.withinRealloc = true;
    } else if (line.take('!')) {
      line.address(old);
      parseSizeAndEnd(line);
      builder.repairs.failedCalls++;
    } else if (!line.take('=')) line.fail('+, -, <, ! or =');
  }

  finish(ending: Ending): Trace {
    if (ending === 'cut' || this.withinRealloc) this.builder.repairs.incompleteCalls++;
    return this.builder.finish(mtrace.name, { recorder: 'glibc mtrace' });
  }
}

/** What glibc's `mtrace()` writes. It knows no threads, and logs calloc and memalign as malloc. */
export const mtrace: TextFormat = {
  name: 'mtrace',
  recognises: (head) => /^(= Start|(@ .{0,8192} )?[-+<!] (0x|\(nil\)))/.test(head),
  parser: () => new MtraceParser(),
};
