import { closeSync, openSync, readSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { readElf } from '../../native/elf.ts';
import { causeOf } from '../../support/errors.ts';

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

function obstacleIn(path: string, depth: number): string | undefined {
  const elf = readElf(path);
  if (!elf) {
    const interpreter = depth < MAX_INTERPRETERS ? interpreterOf(path) : undefined;
    return interpreter && obstacleIn(interpreter, depth + 1);
  }
  if (!elf.hasInterpreter) {
    return `${path} is statically linked, so the recorder cannot be loaded into it. Link it dynamically`;
  }
  if (!elf.native) return `${path} is built for another kind of processor`;
  const { mode, uid, gid } = statSync(path);
  const changesUser = mode & SET_USER_ID && uid !== process.getuid?.();
  if (changesUser || (mode & SET_GROUP_ID && gid !== process.getgid?.())) {
    return `${path} is ${changesUser ? 'setuid' : 'setgid'}, so the dynamic linker ignores preloads. Record a copy without that bit`;
  }
  return undefined;
}

/** Why running the program at `path` left no log at all. */
export function whyUnseen(path: string): string {
  try {
    return (
      obstacleIn(path, 0) ??
      `the recorder did not start in ${path}. The program may have failed to load, have file capabilities ` +
        `or use a C library other than glibc, or ${tmpdir()} may be full`
    );
  } catch (error) {
    return causeOf(error);
  }
}
