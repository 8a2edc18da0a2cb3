/** Of the budget that is left after the first run. The rest is for the confirming runs. */
export const SEARCH_SHARE = 0.55;
/** Kept for stopping the program and writing the report. */
const CLOSING = { share: 0.03, mostMs: 1000 };

/** The time budget, and what a run costs of it. */
export class Clock {
  readonly budgetMs: number;
  /** When the last run must have ended. */
  readonly endMs: number;
  private readonly startMs: number;
  private firstRunMs: number | undefined;
  private lastRunMs = 0;
  private runs = 0;
  private guessMs = 0;

  constructor(budgetMs: number, startMs = performance.now()) {
    this.budgetMs = budgetMs;
    this.endMs = budgetMs - Math.min(CLOSING.mostMs, CLOSING.share * budgetMs);
    this.startMs = startMs;
  }

  get elapsedMs(): number {
    return performance.now() - this.startMs;
  }

  get leftMs(): number {
    return this.endMs - this.elapsedMs;
  }

  /** With all that goes with it, such as a server's start, or the other copy in a sliced pair. */
  get runMs(): number {
    return this.runs > 1 ? (this.lastRunMs - (this.firstRunMs ?? 0)) / (this.runs - 1) : this.guessMs;
  }

  /** For until some runs have been counted. */
  expect(runMs: number): void {
    this.guessMs = runMs;
  }

  /** As it begins. */
  countRun(): void {
    this.lastRunMs = this.elapsedMs;
    this.firstRunMs ??= this.lastRunMs;
    this.runs++;
  }
}
