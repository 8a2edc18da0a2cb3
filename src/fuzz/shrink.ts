import { encode } from '../driver/search/encode.ts';
import { type FailingScript, playScript, repeatScript, type ScriptFailure } from '../driver/search/play.ts';
import { has, mend, type Script, withFinalFrees } from '../driver/search/script.ts';
import { Session, type Settings } from '../driver/session.ts';
import { GROWTH } from '../runner/failures/growth.ts';
import type { Plugin } from '../runner/plugin.ts';
import type { Step } from '../schema/script.ts';
import { hashOf } from '../support/hash.ts';
import { MiB } from '../support/units.ts';
import { EDITS, type Editor } from './edits.ts';

export const SHRINK_TIME_MS = 20_000;
/** Candidates get little patience. What they show is confirmed with the user's own limit at the end. */
const STALL_MS = { seekingHang: 200, otherwise: 1000 };
/** Failures in a row that a candidate needs, so that shrinking doesn't trade a sure failure for a lucky one. */
const STREAK = { short: 6, long: 2, shortSteps: 64 };
const FINAL_RUNS = 5;
/** Deleting frees piles up live blocks, and past this the trouble would be the machine's. */
const SPARE_LIVE_BYTES = 64 * MiB;

export interface ShrinkOptions {
  readonly settings: Settings;
  readonly timeMs?: number;
}

export interface Shrunk extends FailingScript {
  /** False if time ran out, or the user stopped it, while there was more to try. */
  readonly finished: boolean;
  /** How often the script failed when it was run again. */
  readonly repeats: { readonly failed: number; readonly runs: number };
}

class OutOfTime extends Error {}

const takesWaiting = ({ rule }: ScriptFailure): boolean =>
  rule === 'hang' || rule === 'fork' || rule === GROWTH;

/** One race ends in many ways, so any of them will do. */
function failsAlike({ script, failure }: FailingScript, other: ScriptFailure): boolean {
  // A request that makes it pass the memory cap is no failure, and may be all that is left of one.
  if (other.rule === 'memory' && failure.rule !== 'memory') return false;
  if (failure.rule === other.rule) return failure.status === other.status;
  const isRace = has(script, 'resume') || has(script, 'together');
  return isRace && [failure, other].every((one) => one.status !== 'warn' && !takesWaiting(one));
}

const keyOf = (script: Script): string => hashOf([JSON.stringify(script)]);

class Shrinker implements Editor {
  best: FailingScript;
  private readonly play: (script: Script) => Promise<FailingScript | undefined>;
  private readonly deadlineMs: number;
  private readonly tried = new Set<string>();
  private explicitFrees = false;

  constructor(found: FailingScript, play: Shrinker['play'], timeMs: number) {
    this.best = found;
    this.play = play;
    this.deadlineMs = performance.now() + timeMs;
    this.tried.add(keyOf(found.script));
  }

  get script(): Script {
    return this.best.script;
  }

  async shrink(): Promise<void> {
    await this.editUntilStuck();
    if (!this.best.failure.inCleanup) return;
    // The frees that show it belong among the calls that the user reads.
    this.explicitFrees = true;
    if (await this.offer(withFinalFrees(this.script))) await this.editUntilStuck();
  }

  async offer(steps: readonly Step[]): Promise<boolean> {
    // The frees are part of a leak, and only a loop that makes them all shows one.
    const isLeak = this.best.failure.rule === GROWTH;
    const script = isLeak ? withFinalFrees(mend(steps)) : mend(steps);
    if (isLeak && script.length > Math.max(steps.length, this.script.length - 1)) return false;
    const key = keyOf(script);
    if (script.length === 0 || this.tried.has(key)) return false;
    this.tried.add(key);
    const streak = takesWaiting(this.best.failure)
      ? 1
      : script.length <= STREAK.shortSteps
        ? STREAK.short
        : STREAK.long;
    let candidate: FailingScript | undefined;
    for (let run = 0; run < streak; run++) {
      if (performance.now() > this.deadlineMs) throw new OutOfTime();
      const found = await this.play(script);
      if (!found || !failsAlike(this.best, found.failure) || (this.explicitFrees && found.failure.inCleanup))
        return false;
      // Where luck decides which call fails, keep all that it needed.
      if (found.script.length > (candidate?.script.length ?? 0)) candidate = found;
    }
    this.best = candidate ?? this.best;
    this.tried.add(keyOf(this.script));
    return true;
  }

  private async editUntilStuck(): Promise<void> {
    for (let before: FailingScript | undefined; before !== this.best; ) {
      before = this.best;
      for (const edit of EDITS) await edit(this);
    }
  }
}

/** Finds a short script that fails in the same way. */
export async function shrink(
  plugin: Plugin,
  found: FailingScript,
  { settings, timeMs = SHRINK_TIME_MS }: ShrinkOptions,
): Promise<Shrunk> {
  const { rule, patience } = found.failure;
  const hasty = new Session({
    ...settings,
    timeoutMs: STALL_MS[rule === 'hang' ? 'seekingHang' : 'otherwise'],
  });
  const peakOf = (script: Script): number => encode(script).tape.liveBytes.peak;
  const mostLiveBytes = peakOf(found.script) + SPARE_LIVE_BYTES;
  const play = async (script: Script, session = hasty): Promise<FailingScript | undefined> => {
    if (peakOf(script) > mostLiveBytes) return undefined;
    if (!patience) return (await playScript(plugin, script, session)).found;
    // A candidate need only be proved, and the last is followed as far as the first was.
    const followsOn = patience.followsOn && session !== hasty;
    return (await repeatScript(plugin, script, session, { ...patience, followsOn })).found;
  };

  const shrinker = new Shrinker(found, play, timeMs);
  const repeats = { failed: 0, runs: 0 };
  let finished = false;
  try {
    await shrinker.shrink().then(
      () => {
        finished = true;
      },
      (error) => {
        if (!(error instanceof OutOfTime)) throw error;
      },
    );
    const patient = new Session(settings);
    for (; repeats.runs < (takesWaiting(found.failure) ? 1 : FINAL_RUNS); repeats.runs++) {
      const { failure } = (await play(shrinker.script, patient)) ?? {};
      if (failure && (failure.status !== 'warn' || failure.rule === rule)) repeats.failed++;
      if (failure && failsAlike(shrinker.best, failure)) shrinker.best = { script: shrinker.script, failure };
    }
  } catch (error) {
    if (!settings.signal?.aborted) throw error;
  }
  // When patience is short, a slow call passes for a hang, and a cache for a leak.
  const misled = (rule === 'hang' || rule === GROWTH) && repeats.runs > 0 && repeats.failed === 0;
  const { script, failure } = misled ? found : shrinker.best;
  return {
    script,
    failure,
    finished: finished && !misled,
    repeats: misled ? { failed: 0, runs: 0 } : repeats,
  };
}
