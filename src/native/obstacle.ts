import { closeSync, openSync, readSync, statSync } from 'node:fs';
import { basename } from 'node:path';
import { type Elf, readElf } from './elf.ts';

/** Why no library can be preloaded into a program. Each is a sentence without its full stop. */
export interface Obstacle {
  readonly cause: string;
  readonly remedy?: string;
}

const SET_USER_ID = 0o4000;
const SET_GROUP_ID = 0o2000;
/** As Linux nests them. */
const MAX_INTERPRETERS = 4;

function interpreterOf(script: string): string | undefined {
  const head = Buffer.alloc(256);
  const fd = openSync(script, 'r');
  readSync(fd, head);
  closeSync(fd);
  return /^#![ \t]*([^\s\0]+)/.exec(head.toString())?.[1];
}

/** Whether it opens with `#!`. False for a file that can't be read. */
export function isScript(path: string): boolean {
  try {
    return interpreterOf(path) !== undefined;
  } catch {
    return false;
  }
}

/** The file that the kernel loads to run this one: for a script, its interpreter. */
function executableOf(path: string, depth = 0): { path: string; elf: Elf } | undefined {
  const elf = readElf(path);
  if (elf) return { path, elf };
  const interpreter = depth < MAX_INTERPRETERS ? interpreterOf(path) : undefined;
  return interpreter ? executableOf(interpreter, depth + 1) : undefined;
}

const namesMusl = ({ interpreter = '' }: Elf): boolean => basename(interpreter).startsWith('ld-musl-');

/**
 * Whether a program, or a script's interpreter, is dynamically linked against musl. Its dynamic linker refuses to
 * start it if a preload needs a symbol that only glibc has. False for a file that can't be read.
 */
export function usesMusl(program: string): boolean {
  try {
    const executable = executableOf(program);
    return executable !== undefined && namesMusl(executable.elf);
  } catch {
    return false;
  }
}

/** Looks through a script to its interpreter. It throws if a file can't be read. */
export function preloadObstacle(program: string): Obstacle | undefined {
  const executable = executableOf(program);
  if (!executable) return undefined;
  const { path, elf } = executable;
  if (!elf.interpreter) {
    return {
      cause: `${path} is statically linked, so nothing can be preloaded into it`,
      remedy: 'Link it dynamically',
    };
  }
  if (namesMusl(elf)) {
    return {
      cause: `${path} uses the musl C library, and the libraries that heapbench preloads are built for glibc`,
      remedy: 'Use a build of it for glibc',
    };
  }
  if (!elf.native) return { cause: `${path} is built for another kind of processor` };
  const { mode, uid, gid } = statSync(path);
  const changesUser = mode & SET_USER_ID && uid !== process.getuid?.();
  if (changesUser || (mode & SET_GROUP_ID && gid !== process.getgid?.())) {
    return {
      cause: `${path} is ${changesUser ? 'setuid' : 'setgid'}, so the dynamic linker ignores preloads`,
      remedy: 'Use a copy without that bit',
    };
  }
  return undefined;
}

export const describeObstacle = ({ cause, remedy }: Obstacle): string =>
  remedy ? `${cause}. ${remedy}` : cause;
