import type { Found } from '../../runner/plugin.ts';

/** One way to take a user's code, built and not yet tried. */
export interface Reading {
  readonly found: Found;
  /** Set if a first call that fails may be heapbench's doing: what may be missing. */
  readonly doubt?: string;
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

/** Only a function that is called `malloc` promises C's alignment. Less than a word's is still a mistake. */
export const LEAST_OWN_ALIGNMENT = 4;
