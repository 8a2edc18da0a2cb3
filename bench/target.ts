/** One line of `npm run bench`: a figure, and the target that it is held to, if any. */
export interface Finding {
  readonly what: string;
  readonly measured: string;
  readonly target?: string;
  readonly met?: boolean;
}

export interface Benchmark {
  /** `npm run bench -- NAME` runs just this one. */
  readonly name: string;
  /** Yields each finding as it is made. */
  run(): AsyncIterable<Finding>;
}
