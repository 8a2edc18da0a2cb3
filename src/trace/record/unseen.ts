import { tmpdir } from 'node:os';
import { describeObstacle, preloadObstacle } from '../../native/obstacle.ts';
import { causeOf } from '../../support/errors.ts';
import { printable } from '../../support/text.ts';
import { programNameOf } from './convert.ts';
import type { ProcessLog } from './log.ts';

/** Names the programs that the recorder found itself in and kept out of. */
export function describeOtherLibc(logs: readonly ProcessLog[]): string | undefined {
  const names = new Set(logs.filter(({ otherLibc }) => otherLibc).map(programNameOf));
  if (names.size === 0) return undefined;
  return (
    `${printable([...names].join(', '))} ${names.size === 1 ? 'uses' : 'use'} a C library other than glibc, ` +
    'such as musl. Use a build for glibc'
  );
}

/** Why running the program at `path` left no log at all. */
export function whyUnseen(path: string): string {
  try {
    const obstacle = preloadObstacle(path);
    if (obstacle) return describeObstacle(obstacle);
    return (
      `the recorder did not start in ${path}. The program may have failed to load or have file ` +
      `capabilities, or ${tmpdir()} may be full`
    );
  } catch (error) {
    return causeOf(error);
  }
}
