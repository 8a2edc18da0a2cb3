/** Plays a saved script again, perhaps on another build of the allocator. */
import type { Plugin } from '../../runner/plugin.ts';
import type { SavedScript } from '../../schema/script.ts';
import { Random } from '../../support/random.ts';
import type { Session } from '../session.ts';
import { openCoverage } from './coverage.ts';
import { holdsIn, stepOf, turnOf } from './encode.ts';
import { type FailingScript, playScript, repeatScript } from './play.ts';
import { has, isThreaded, mend, type Script } from './script.ts';

const TRIES = { inTurns: 3, together: 30 };
const MOST_SWEEP_MS = 20_000;

export interface Replayed {
  readonly found?: FailingScript;
  /** Why finding nothing shows nothing. */
  readonly doubt?: string;
  /** How many other places its holds were tried at. */
  readonly placesTried?: number;
}

/** For each `resume` step, by its index, the sites that the held step passes in this build. */
async function survey(
  plugin: Plugin,
  script: Script,
  sites: Uint32Array,
  session: Session,
): Promise<Map<number, number[]>> {
  const passed = new Map<number, number[]>();
  for (const [index, holds] of holdsIn(script)) {
    const { log } = await playScript(plugin, script, session, {
      traps: { sites, surveyedTurn: turnOf(index) },
    });
    const own = (log?.events ?? []).filter(({ kind }) => kind === 'passed').map(({ value }) => value);
    for (const { until } of holds) passed.set(stepOf(until), own);
  }
  return passed;
}

/** Addresses change with every build, so each hold is tried at every site of its step. */
async function sweep(
  plugin: Plugin,
  script: Script,
  sites: Uint32Array,
  session: Session,
): Promise<Replayed> {
  const passed = await survey(plugin, script, sites, session);
  const [random, endMs] = [new Random(session.seed, 'sweep'), performance.now() + MOST_SWEEP_MS];
  const combinations = [...passed.values()].reduce((product, own) => product * Math.max(1, own.length), 1);
  for (let tried = 0; tried < combinations; tried++) {
    if (performance.now() > endMs)
      return { doubt: `time ran out after ${tried} of the ways to hold its threads` };
    const moved = script.map((step, index) => {
      const own = passed.get(index) ?? [];
      return step.kind === 'resume'
        ? { ...step, site: (passed.size > 1 ? random.pick(own) : own[tried]) ?? 0 }
        : step;
    });
    const { found } = await playScript(plugin, moved, session);
    if (found) return { found };
  }
  return { placesTried: combinations };
}

export async function replayScript(
  plugin: Plugin,
  { steps, isLeak }: SavedScript,
  session: Session,
): Promise<Replayed> {
  const saved = mend(steps);
  if (isLeak) {
    const { found, isUnsettled } = await repeatScript(plugin, saved, session);
    return { found, doubt: isUnsettled ? 'its memory was still growing when time ran out' : undefined };
  }
  const coverage = has(saved, 'resume') ? await openCoverage(plugin) : undefined;
  if (typeof coverage === 'string') return { doubt: `no thread can be held in it: ${coverage}` };
  const sites = coverage?.allSites;
  // In another build, a saved address may be in the middle of an instruction, where a breakpoint would do harm.
  const script = saved.map((step) =>
    step.kind === 'resume' && !sites?.includes(step.site) ? { ...step, site: 0 } : step,
  );
  for (
    let tries = !isThreaded(script) ? 1 : TRIES[has(script, 'together') ? 'together' : 'inTurns'];
    tries > 0;
    tries--
  ) {
    const { found } = await playScript(plugin, script, session);
    if (found) return { found };
  }
  return sites ? sweep(plugin, script, sites, session) : {};
}
