import { basename } from 'node:path';
import { InputError } from '../../support/errors.ts';
import { formatCount } from '../../support/units.ts';
import { LIMITS } from '../limits.ts';
import type { Trace } from '../trace.ts';
import type { Ending, Parser, TextFormat } from './format.ts';
import type { Line } from './line.ts';
import { ValgrindProcess } from './valgrind-process.ts';

const NO_PID = -1;

/** Reads `--PID--` or the like, which `--time-stamp=yes` makes `--00:00:00:00.123 PID--`. */
function takePid(line: Line, fence: string): number {
  const start = line.position;
  if (line.take(fence)) {
    while (line.atDigit) {
      const number = line.decimal('a process id');
      if (line.take(fence)) return number;
      if (!line.take(':') && !line.take('.') && !line.take(' ')) break;
    }
  }
  line.position = start;
  return NO_PID;
}

/** Looks for `--PID--` after program output that had no line break of its own. */
function findPid(line: Line): number {
  const start = line.position;
  for (; line.skipTo('--'); line.position++) {
    const pid = takePid(line, '--');
    if (pid !== NO_PID) return pid;
  }
  line.position = start;
  return NO_PID;
}

class ValgrindParser implements Parser {
  calls = 0;
  private readonly processes: ValgrindProcess[] = [];
  private readonly byPid = new Map<number, ValgrindProcess>();
  /** The process whose line the program's output broke into. The rest of that line has no pid. */
  private interrupted: ValgrindProcess | undefined;
  private foreignLines = 0;

  parse(line: Line): void {
    let pid = takePid(line, '--');
    if (pid === NO_PID) {
      if (this.parseMessage(line)) return;
      pid = findPid(line);
      if (pid !== NO_PID || !this.interrupted) this.foreignLines++;
    }
    if (pid !== NO_PID) this.parseMarked(line, pid);
    else if (this.interrupted && !this.parseCalls(line, this.interrupted)) this.foreignLines++;
  }

  /** A trace is one heap, so of several processes the busiest is kept. */
  finish(ending: Ending): Trace {
    const [busiest] = this.processes.sort((a, b) => b.builder.calls - a.builder.calls);
    if (!busiest || (this.calls === 0 && busiest.open.length === 0 && ending === 'complete')) {
      throw new InputError('the log has no allocations. Run valgrind with --trace-malloc=yes');
    }
    const { builder, open, origin } = busiest;
    builder.repairs.incompleteCalls = Math.max(open.length, ending === 'cut' ? 1 : 0);
    builder.repairs.otherProcessCalls = this.calls - builder.calls;
    builder.repairs.foreignLines = this.foreignLines;
    return builder.finish(valgrind.name, origin);
  }

  /** Valgrind's lines for the user, of which only the banner matters here. */
  private parseMessage(line: Line): boolean {
    const pid = takePid(line, '==');
    if (pid === NO_PID) return takePid(line, '**') !== NO_PID;
    if (line.take(' Using Valgrind-')) {
      // A second banner with the same pid is an exec, which starts a new heap.
      this.start(pid).origin.recorder = `valgrind ${/^[\d.]*/.exec(line.rest())?.[0]}`;
    } else if (line.take(' Command: ')) {
      const command = line.rest();
      const executable = command
        .split(/(?<!\\) /, 1)
        .join()
        .replaceAll('\\', '');
      Object.assign(this.processOf(pid).origin, { command, program: basename(executable) });
    }
    return true;
  }

  private parseMarked(line: Line, pid: number): void {
    if (line.atEnd || this.parseCalls(line, this.processOf(pid))) return;
    // What `-v` adds is skipped, but to skip a call would falsify the trace.
    line.skipWord();
    if (line.take('(') && line.atDigit) line.fail('an allocation function');
    if (line.ranOut && line.isLast) line.fail('a call');
    this.foreignLines++;
  }

  /** Returns whether the line had any call or result. */
  private parseCalls(line: Line, process: ValgrindProcess): boolean {
    const callsBefore = process.builder.calls;
    let found = false;
    while (!line.atEnd && process.step(line)) found = true;
    if (!line.atEnd && process.open.length > 0 && (found || process === this.interrupted)) {
      if (findPid(line) !== NO_PID) {
        throw new InputError(
          "two processes wrote to the log at once, so results can't be matched to calls. " +
            'Give each its own with --log-file=trace.%p',
        );
      }
      if (line.skipTo('= 0x')) found = process.step(line);
    }
    if (found) this.interrupted = process.open.length > 0 ? process : undefined;
    this.calls += process.builder.calls - callsBefore;
    if (this.calls > LIMITS.calls) {
      throw new InputError(`more calls than the limit of ${formatCount(LIMITS.calls)}`);
    }
    return found;
  }

  private processOf(pid: number): ValgrindProcess {
    return this.byPid.get(pid) ?? this.start(pid);
  }

  private start(pid: number): ValgrindProcess {
    const process = new ValgrindProcess();
    if (this.processes.push(process) > LIMITS.processes) {
      throw new InputError(`more processes than the limit of ${formatCount(LIMITS.processes)}`);
    }
    this.byPid.set(pid, process);
    return process;
  }
}

/** The log of `valgrind --trace-malloc=yes`, which the program's own output may be mixed into. */
export const valgrind: TextFormat = {
  name: 'valgrind',
  recognises: (head) => /(^==([\d:.]{15} )?\d{1,10}== |--([\d:.]{15} )?\d{1,10}-- \w{1,64}\()/m.test(head),
  parser: () => new ValgrindParser(),
};
