import type { Found } from '../../runner/plugin.ts';

/** One way to take a user's code, built and not yet tried. */
export interface Reading {
  readonly found: Found;
  /** Set if a first call that fails may be heapbench's doing: what may be missing. */
  readonly doubt?: string;
  /** Set if a start-up that fails may be heapbench's doing: what it chose to pass. */
  readonly startUpDoubt?: string;
  /** heapbench picked it from what a build made, so if it can't be loaded, another reading may do. */
  readonly isPicked?: boolean;
  /** heapbench chose its functions or their arguments, so whatever goes wrong in the handshake is held against the choice. */
  readonly isGuess?: boolean;
  /** Its own code shows no lock, and only something near it suggests that it is thread-safe. */
  readonly isSafetyGuessed?: boolean;
  /** Nothing states the size of its heap. */
  readonly isHeapUnknown?: boolean;
  /** Nothing states its alignment, so it is held to what its blocks have, down to this. */
  readonly leastAlignment?: number;
  /** Its root file, if that takes memory from nowhere while another file holds an allocator too. */
  readonly suspectedBlank?: string;
}

/** Only `malloc` itself promises C's alignment. One that is named after it must still be able to hold an `int`. */
export const leastAlignmentOf = (name = ''): number | undefined =>
  name === 'malloc' ? undefined : /malloc$/i.test(name) ? 4 : 1;
