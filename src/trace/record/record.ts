import { existsSync } from 'node:fs';
import { isScript, usesMusl } from '../../native/obstacle.ts';
import { assertWritable } from '../../support/files.ts';
import { findProgram } from '../../support/find-program.ts';
import { requireLinux } from '../../support/platform.ts';
import { shellQuote } from '../../support/text.ts';
import { type CommandEnding, runInForeground } from './foreground.ts';
import type { ProcessLog } from './log.ts';
import { withRecorder } from './recorder.ts';
import { saveTraces } from './save.ts';
import { describeOtherLibc, whyUnseen } from './unseen.ts';
import { wrappedLogs } from './wrapper.ts';

export interface RecordOptions {
  readonly output: string;
  /** For each process. */
  readonly maxCalls: number;
  /** As a trace's origin has it. */
  readonly serving?: string;
}

/** Runs the command with the recorder's environment, and calls back once it has ended. */
export type Host = typeof runInForeground;

function whyNoCalls(program: string, logs: readonly ProcessLog[]): string {
  if (logs.some(({ stopped }) => stopped))
    return 'there was no room for the log. Set TMPDIR to a folder with some';
  if (logs.some(({ ownMalloc }) => ownMalloc)) {
    return `${program} has its own malloc, and either never called it or had every call inlined`;
  }
  return (
    `${program} made no calls to malloc. It may manage its memory by itself, ` +
    'or leave its work to a program that is statically linked or started with a cleared environment'
  );
}

/** Runs a command, saves its traces and says what was saved, a line at a time. */
export async function record(
  command: readonly string[],
  { output, maxCalls, serving }: RecordOptions,
  say: (line: string) => void,
  host: Host = runInForeground,
): Promise<CommandEnding> {
  requireLinux();
  const program = findProgram(command[0] ?? '');
  assertWritable(output);

  const save = (logs: readonly ProcessLog[], { pid }: CommandEnding): void => {
    const unseen = logs.some((log) => log.pid === pid) ? undefined : whyUnseen(program);
    const otherLibc = describeOtherLibc(logs);
    const wrapped = wrappedLogs(logs, { pid, isScript: isScript(program) });
    // The wrapper's own trace would pass for the program's.
    const isOutOfReach =
      wrapped.some((log) => log.otherLibc) && wrapped.every(({ entries }) => entries === 0);
    const lines = isOutOfReach ? [] : saveTraces(logs, wrapped, output, maxCalls, serving);
    if (lines.length === 0) {
      say(`nothing was recorded: ${unseen ?? otherLibc ?? whyNoCalls(program, logs)}.`);
      say(`${output} ${existsSync(output) ? 'is left as it was' : 'was not written'}.`);
      return;
    }
    if (unseen) say(`only the command's children were recorded: ${unseen}.`);
    for (const line of lines) say(line);
    if (otherLibc) say(`not recorded: ${otherLibc}.`);
    say(`to compare allocators on it: heapbench run --trace ${shellQuote(output)}`);
  };
  return withRecorder(({ environment, mark, stop }) => {
    const env = usesMusl(program) ? { ...environment, LD_PRELOAD: process.env.LD_PRELOAD } : environment;
    return host(command, { env, mark }, (ending) => save(stop(ending), ending));
  }, maxCalls);
}
