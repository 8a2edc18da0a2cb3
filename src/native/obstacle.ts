import { closeSync, openSync, readSync, statSync } from 'node:fs';
import { readElf } from './elf.ts';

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

/** Looks through a script to its interpreter. It throws if a file can't be read. */
export function preloadObstacle(path: string, depth = 0): Obstacle | undefined {
  const elf = readElf(path);
  if (!elf) {
    const interpreter = depth < MAX_INTERPRETERS ? interpreterOf(path) : undefined;
    return interpreter ? preloadObstacle(interpreter, depth + 1) : undefined;
  }
  if (!elf.hasInterpreter) {
    return {
      cause: `${path} is statically linked, so nothing can be preloaded into it`,
      remedy: 'Link it dynamically',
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
