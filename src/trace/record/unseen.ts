import { tmpdir } from 'node:os';
import { describeObstacle, preloadObstacle } from '../../native/obstacle.ts';
import { causeOf } from '../../support/errors.ts';

/** Why running the program at `path` left no log at all. */
export function whyUnseen(path: string): string {
  try {
    const obstacle = preloadObstacle(path);
    if (obstacle) return describeObstacle(obstacle);
    return (
      `the recorder did not start in ${path}. The program may have failed to load, have file capabilities ` +
      `or use a C library other than glibc, or ${tmpdir()} may be full`
    );
  } catch (error) {
    return causeOf(error);
  }
}
