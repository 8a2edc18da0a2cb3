/** What one search knows, and how it judges what its trials bring. */
import { GROWTH } from '../../runner/failures/growth.ts';
import type { Traps } from '../../runner/protocol/trap-file.ts';
import type { Step } from '../../schema/script.ts';
import { sum } from '../../stats/ratio.ts';
import type { LoadedAllocator } from '../allocator.ts';
import type { Session } from '../session.ts';
import type { Coverage, Reach } from './coverage.ts';
import { gravestFirst, keyOf, traitsOfLoop } from './findings.ts';
import { type Subject, widestAlignmentOf } from './mix.ts';
import { type FailingScript, type Play, playScript, repeatScript, THOROUGH_PATIENCE } from './play.ts';
import { has, hasRefusal, isCall, isThreaded, mend, type Script } from './script.ts';

export interface Tally {
  workloads: number;
  calls: number;
  /** Those that failed. */
  failures: number;
  /** Workloads that ended early, at a NULL. */
  exhausted: number;
  /** Loops whose memory was still growing when their time ran out. */
  unsettled: number;
}

export interface SearchResult extends Tally {
  /** The gravest first. */
  readonly found: readonly FailingScript[];
  readonly reach?: Reach;
  /** Why the code could not be watched. */
  readonly blindness?: string;
}

/** A slow allocator is better tried on the start of many workloads than on the whole of one. */
const BUDGET_MS = { usual: 300, withHolds: 80 };
/** A hang is confirmed with the user's own limit, and once it is, others are not worth waiting for. */
const STALL_MS = { first: 1500, later: 200 };

const REPLAYS = 2;
/** Of the search's time, for one loop that keeps growing. */
const FOR_A_LOOP = { share: 1 / 4, mostMs: 30_000 };

/** Whether a script may be kept to draw others from. */
const isFitToVary = (script: Script): boolean =>
  !hasRefusal(script) && !(isThreaded(script) && has(script, 'together'));

const askedBytes = (script: Script): number =>
  sum(script.filter(isCall).map(({ size, alignment }) => size + alignment));

export class Search {
  readonly allocator: LoadedAllocator;
  readonly subject: Subject;
  readonly corpus: Script[] = [];
  readonly tally: Tally = { workloads: 0, calls: 0, failures: 0, exhausted: 0, unsettled: 0 };
  coverage: Coverage | undefined;
  /** A loop may take many seconds, so there is one at a time. */
  isRepeating = false;
  private blindness: string | undefined;
  private readonly session: Session;
  private readonly timeMs: number;
  private readonly findings = new Map<string, FailingScript & { readonly isSure: boolean }>();
  /** Kinds of step that cost this allocator too much time to go on with. */
  readonly shunned = new Set<Step['kind']>();

  constructor(allocator: LoadedAllocator, session: Session, coverage: Coverage | string, timeMs: number) {
    const { plugin, traits } = allocator;
    this.allocator = allocator;
    this.session = session;
    this.timeMs = timeMs;
    if (typeof coverage === 'string') this.blindness = coverage;
    else this.coverage = coverage;
    const constants = this.coverage?.constants ?? [];
    this.subject = {
      traits,
      constants,
      widestAlignment: widestAlignmentOf(traits),
      isNative: plugin.kind.isNative,
      hasOperators: Boolean(plugin.load.operators),
    };
  }

  get found(): FailingScript[] {
    return [...this.findings.values()].sort(gravestFirst);
  }

  get result(): SearchResult {
    return { ...this.tally, found: this.found, reach: this.coverage?.summary, blindness: this.blindness };
  }

  async play(drawn: Script, holds: Traps = {}): Promise<Play> {
    const { coverage, tally, shunned } = this;
    const script = shunned.size > 0 ? mend(drawn.filter(({ kind }) => !shunned.has(kind))) : drawn;
    const traps: Traps = coverage ? { ...holds, blocks: coverage.unreachedBlocks } : {};
    const stallMs = this.found.some(({ failure }) => failure.rule === 'hang')
      ? STALL_MS.later
      : STALL_MS.first;
    const play = await playScript(this.allocator.plugin, script, this.session, {
      budgetMs: holds.chance ? BUDGET_MS.withHolds : BUDGET_MS.usual,
      stallMs,
      traps,
    });
    tally.workloads++;
    tally.calls += play.calls;
    if (coverage && !play.found && !play.log?.wereSet && traps.blocks?.length)
      this.goBlind('its code could not be made writable');
    const isNew = coverage?.learn(play.log?.events ?? []);
    if (play.found) await this.judge(play.found);
    else if (isNew && isFitToVary(script) && play.isComplete) this.corpus.push(script);
    return play;
  }

  async repeat(script: Script): Promise<void> {
    const traits = traitsOfLoop(script);
    const leaks = this.found.filter(({ failure }) => failure.rule === GROWTH);
    if (leaks.some((leak) => traitsOfLoop(leak.script).every((trait) => traits.includes(trait)))) return;
    const mostMs = Math.min(FOR_A_LOOP.mostMs, FOR_A_LOOP.share * this.timeMs);
    const patience = { ...THOROUGH_PATIENCE, mostMs, followsOn: true };
    this.isRepeating = true;
    const { found, isUnsettled } = await repeatScript(
      this.allocator.plugin,
      script,
      this.session,
      patience,
    ).finally(() => {
      this.isRepeating = false;
    });
    this.tally.workloads++;
    this.tally.unsettled += Number(Boolean(isUnsettled));
    if (found) this.findings.set(keyOf(found), { ...found, isSure: true });
  }

  private goBlind(reason: string): void {
    this.coverage = undefined;
    this.blindness = reason;
  }

  private async replay(script: Script): Promise<FailingScript | undefined> {
    return (await playScript(this.allocator.plugin, script, this.session)).found;
  }

  /** What C allows an allocator, though it ends a play. */
  private excuseFor({
    script,
    failure: { rule, status, step },
  }: FailingScript): 'touches-all' | 'exhausted' | undefined {
    if (step?.kind === 'attempt' && (rule === 'memory' || rule === 'hang')) return 'touches-all';
    // It may only be slow to reuse blocks, which is for the loops to judge.
    const isOverAsked = rule === 'memory' && askedBytes(script) > this.session.capBytes() / 4;
    return isOverAsked || (rule === 'null' && status === 'warn') ? 'exhausted' : undefined;
  }

  private async judge(found: FailingScript): Promise<void> {
    const excuse = this.excuseFor(found);
    const { step } = found.failure;
    if (!excuse) return this.keep(await this.withoutNeedlessHolds(found));
    if (excuse === 'touches-all') return void this.shunned.add('attempt');
    // A fixed arena may be full or in pieces, but not if it refuses the same call when it is empty.
    const alone = step && isCall(step) ? await this.replay(mend([{ ...step, thread: 0 }])) : undefined;
    if (alone && alone.failure.status !== 'warn') await this.keep(alone);
    else if (alone && step?.kind === 'aligned')
      this.subject.widestAlignment = Math.min(this.subject.widestAlignment, step.alignment / 2);
    else this.tally.exhausted++;
  }

  /** Most failures that come among holds are no races. */
  private async withoutNeedlessHolds(found: FailingScript): Promise<FailingScript> {
    const { script, failure } = found;
    if (!has(script, 'resume') || failure.rule === 'hang' || failure.rule === 'fork') return found;
    const unheld = await this.replay(script.filter(({ kind }) => kind !== 'resume'));
    return unheld && !this.excuseFor(unheld) && unheld.failure.status === failure.status ? unheld : found;
  }

  /** A failure counts once it has come again without the breakpoints for coverage. One that needs luck counts as it is. */
  private async keep(found: FailingScript): Promise<void> {
    this.tally.failures++;
    const key = keyOf(found);
    const known = this.findings.get(key);
    const { rule } = found.failure;
    const needsWaiting = rule === 'hang' || rule === 'fork';
    if (known?.isSure && (needsWaiting || known.script.length <= 2 * found.script.length)) return;
    for (let replay = 0; replay < (needsWaiting ? 1 : REPLAYS); replay++) {
      const again = await this.replay(found.script);
      if (!again || this.excuseFor(again)) continue;
      this.findings.set(key, { ...again, isSure: !has(again.script, 'together') || Boolean(known) });
      if (rule === 'fork') this.shunned.add('fork');
      return;
    }
    // The kernel ends a process in which a thread that blocks signals meets a breakpoint.
    if (rule === 'SIGTRAP') this.goBlind('it runs with signals blocked');
    else if (!known && !needsWaiting && rule !== 'memory')
      this.findings.set(key, { ...found, isSure: false });
  }
}
