/** A shell that sets a program up can make more calls than the program does, and is not what the user meant. */
import { programNameOf } from './convert.ts';
import type { ProcessLog } from './log.ts';

const SHELL = /^-?((a|ba|da|k|mk|z|c|tc)?sh|fish)$/;

/** The likes of `env` and `readlink` make a few hundred calls, to load their locale. */
const MIN_PROGRAM_CALLS = 1000;

export const isShell = (log: ProcessLog): boolean => SHELL.test(programNameOf(log));

export const isBusyProgram = (log: ProcessLog): boolean => !isShell(log) && log.entries >= MIN_PROGRAM_CALLS;

/**
 * The logs of what a wrapper was there to start, or none if the command was no wrapper. A shell that replaces itself
 * by `exec` was there for all that follows. A script that doesn't was there for the programs that it ran.
 */
export function wrappedLogs(
  logs: readonly ProcessLog[],
  command: { readonly pid: number; readonly isScript: boolean },
): ProcessLog[] {
  const images = logs
    .filter(({ pid }) => pid === command.pid)
    .sort((a, b) => Number(a.startedNs - b.startedNs));
  const lastShell = images.findLastIndex(isShell);
  if (lastShell < 0) return [];
  const successor = images[lastShell + 1];
  if (successor) return logs.filter((log) => log.startedNs >= successor.startedNs && !isShell(log));
  return command.isScript ? logs.filter((log) => isBusyProgram(log) || log.otherLibc) : [];
}
