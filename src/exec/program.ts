import { basename } from 'node:path';
import { skipped } from '../driver/results/outcome.ts';
import type { Session } from '../driver/session.ts';
import { usesMusl } from '../native/obstacle.ts';
import { preloadAll } from '../native/preload.ts';
import type { Limits } from '../runner/process/watchdog.ts';
import { geometricMean } from '../stats/summary.ts';
import { InputError } from '../support/errors.ts';
import { findProgram } from '../support/find-program.ts';
import { formatDuration, formatNs } from '../support/units.ts';
import { describeFailure, type ProgramRun, type RunFailure, type RunFigures } from './answer.ts';
import { type Candidate, proveFor } from './candidate.ts';
import { Census } from './census.ts';
import type { CommonGround } from './common-ground.ts';
import { type Coverage, judgeCoverage, judgeSupply } from './coverage.ts';
import type { Input } from './input.ts';
import { type Onlooker, type ProgramLaunch, startProgram } from './launch.ts';
import { buildPreloadCheck, checkVariables, readProcessRecords } from './preload-check.ts';
import { watchForServer } from './server/activity.ts';
import { serve } from './server/serve.ts';
import type { ServerSettings } from './server/settings.ts';
import { runsForSetTime } from './set-time.ts';
import { runSliced, turnMsFor, usesOneCore, waitsMuch } from './sliced.ts';

export interface ProgramSettings {
  readonly command: readonly string[];
  readonly input: Input;
  /** Time it in short turns, two copies at once. */
  readonly sliced?: boolean;
  /** The shell's LD_PRELOAD is part of the program as it is. Otherwise it is dropped. */
  readonly keepsPreload?: boolean;
  /** Drop one as `slow` once a run takes this many times the reference's, where waiting to call it hung would cost too much. */
  readonly mostTimesUsual?: number;
  readonly server?: ServerSettings;
  /** For what the user should hear before the report. */
  readonly onNotice?: (line: string) => void;
}

/** What one run has that the measured ones don't. */
export interface RunExtras {
  /** Preloaded ahead of the candidate. */
  readonly inFront?: readonly string[];
  readonly variables?: Readonly<Record<string, string>>;
  readonly onlooker?: Onlooker;
  /** A server's silence is left out. */
  readonly isWarmUp?: boolean;
}

const CONFIRMING_RUNS = 3;
const USUAL_RUNS = 2;
const LEAST_GIVE_UP_MS = 2000;
/** For a server that is known to ignore SIGTERM. */
const SHORT_GRACE_MS = 100;
const SERVER_HINT = "is listening and doing nothing, as a server does. To measure one, add --load 'COMMAND'";

/** The user's command, which it runs under one allocator at a time. */
export class Program {
  readonly name: string;
  readonly path: string;
  /** The program as it is without heapbench, against which failures and output are judged. */
  readonly reference: Candidate;
  readonly settings: ProgramSettings;
  private readonly session: Session;
  private readonly ground: CommonGround;
  private readonly checked = new Set<Candidate>();
  /** How much of it a preload reaches, once `checkPreloads` has found out. */
  coverage: Coverage = { notes: [] };
  isOutputConfirmed = false;
  /** It or its load runs for a set time and gives no rate or score, once `checkTiming` has found out. */
  hidesItsWork = false;
  /** Cuts a run short, which then throws the signal's reason. */
  deadline: AbortSignal | undefined;
  /** The first few under the reference. */
  private readonly usualRuns: ProgramRun[] = [];
  private isHarmedBySlices = false;
  private slicedPairs = 0;
  private looksLikeServer = false;

  constructor(settings: ProgramSettings, reference: Candidate, session: Session, ground: CommonGround) {
    this.session = session;
    this.path = findProgram(settings.command[0] ?? '');
    this.name = basename(this.path);
    this.reference = reference;
    this.settings = settings;
    this.ground = ground;
  }

  get wantsSlices(): boolean {
    return this.settings.sliced ?? false;
  }

  get whyNotSliced(): string | undefined {
    if (this.isHarmedBySlices) return 'the program fails or prints otherwise when two copies take turns';
    return waitsMuch(this.usualRuns)
      ? 'the program waits for much of its time, which turns would hide'
      : undefined;
  }

  get isSliced(): boolean {
    return this.wantsSlices && !this.whyNotSliced;
  }

  /**
   * A failure ends the candidate, unless the program fails under `system` too: that is bad input. A candidate's first
   * run also shows whether the program takes it.
   */
  run(candidate: Candidate): Promise<ProgramRun> {
    return this.checked.has(candidate) ? this.runWith(candidate, {}) : this.runChecked(candidate, {});
  }

  async runWith(candidate: Candidate, extras: RunExtras): Promise<ProgramRun> {
    const run = await this.runOnce(this.launchOf(candidate, extras), extras);
    this.settings.input.assertWhole();
    for (const complaint of run.rejectedSettings) candidate.rejectedSettings.add(complaint);
    if (run.failure) await this.blame(candidate, run.failure, run.printed);
    else {
      candidate.outputHashes.add(run.outputHash);
      if (candidate === this.reference && this.usualRuns.length < USUAL_RUNS) this.usualRuns.push(run);
    }
    return run;
  }

  /** Runs two in turns whose lengths are as `shares`. It gives nothing if either failed. */
  async runSliced(
    pair: readonly Candidate[],
    shares: readonly number[],
  ): Promise<Map<Candidate, ProgramRun> | undefined> {
    if (!this.isSliced) return undefined;
    const runs = await this.inTurns(pair, shares);
    const sides = new Map(pair.map((candidate, index) => [candidate, runs[index] as ProgramRun]));
    if (!runs.some((run) => this.isAmiss(run))) return sides;
    // Two copies may share a file or a port, which is no allocator's fault.
    const control = await this.inTurns([this.reference, this.reference], [1, 1]);
    const own = sides.get(this.reference);
    this.isHarmedBySlices = control.some((run) => this.isAmiss(run));
    if (this.isHarmedBySlices) return undefined;
    if (!runs.some(({ failure }) => failure)) return sides;
    for (const [candidate, { failure }] of sides) if (failure) await this.run(candidate);
    // A failure that a whole run doesn't repeat may have been the other copy's doing.
    this.isHarmedBySlices = Boolean(own?.failure) || !pair.some(({ ended }) => ended);
    return undefined;
  }

  /** Runs it once under each, unmeasured, and ends those whose allocator it does not take. */
  async checkPreloads(
    candidates: readonly Candidate[],
    onRun: (candidate: Candidate) => void,
  ): Promise<void> {
    onRun(this.reference);
    await this.runChecked(this.reference, { isWarmUp: true });
    await this.admit(candidates);
    for (const candidate of candidates.filter((one) => one !== this.reference && !one.ended)) {
      onRun(candidate);
      await this.runChecked(candidate, { isWarmUp: true });
    }
  }

  /** After the reference's first run, which shows what can reach the program and whose settings `system` reads. */
  async admit(candidates: readonly Candidate[]): Promise<void> {
    const { ignored: detail } = this.coverage;
    for (const candidate of candidates.filter(({ ended }) => !ended)) {
      if (candidate.preload.libraries.length === 0) await proveFor(candidate, this.coverage);
      else if (detail) candidate.ended = skipped({ kind: 'preload-ignored', detail });
    }
  }

  /** Finds out whether its time says anything of its work. That may take a few runs under the reference. */
  async checkTiming(): Promise<void> {
    this.hidesItsWork = await runsForSetTime(this.usualRuns, Boolean(this.settings.server), (onlooker) =>
      this.runOnce(this.launchOf(this.reference, { onlooker }), { isWarmUp: true }),
    );
  }

  printsDifferently({ outputHashes, ended }: Candidate): boolean {
    const usual = this.reference.outputHashes;
    return !ended && usual.size === 1 && [...outputHashes].some((hash) => !usual.has(hash));
  }

  /** Sees that the output under `system` is repeatable, before another's is called different. */
  async confirmOutput(candidates: readonly Candidate[]): Promise<void> {
    for (let i = 0; i < CONFIRMING_RUNS && candidates.some((one) => this.printsDifferently(one)); i++)
      await this.run(this.reference);
    this.isOutputConfirmed = true;
  }

  private async runOnce(what: ProgramLaunch, { isWarmUp }: RunExtras): Promise<ProgramRun> {
    const { server, onNotice } = this.settings;
    if (server) {
      return serve(what, {
        ...server,
        idleMs: isWarmUp ? 0 : server.idleMs,
        usual: this.usualRuns[0],
        readyMs: this.session.chosenTimeoutMs,
        graceMs: this.usualRuns[0]?.ignoredSigterm ? SHORT_GRACE_MS : undefined,
      });
    }
    const { parent, finished } = await startProgram(what);
    if (this.usual) return finished;
    const unwatch = watchForServer(parent.pid ?? 0, () => {
      this.looksLikeServer = true;
      onNotice?.(`${this.name} ${SERVER_HINT}.`);
    });
    return finished.finally(unwatch);
  }

  launchOf(candidate: Candidate, { inFront = [], variables, onlooker }: RunExtras = {}): ProgramLaunch {
    const libraries = [...inFront, ...candidate.preload.libraries, ...candidate.beside];
    const signals = [this.session.signal ?? [], this.deadline ?? []].flat();
    return {
      path: this.path,
      command: this.settings.command,
      inputPath: this.settings.input.path,
      variables: {
        ...candidate.plugin.environment,
        ...preloadAll([...libraries.map((one) => this.ground.share(one)), ...this.keptPreloads(candidate)]),
        ...variables,
      },
      limits: candidate === this.reference ? this.session.programLimits() : this.limits,
      signal: AbortSignal.any(signals),
      onlooker,
    };
  }

  /** Those of the user's shell, less an allocator among them that the candidate replaces. */
  keptPreloads({ preload }: Candidate): string[] {
    const inherited = this.settings.keepsPreload ? (process.env.LD_PRELOAD?.match(/[^\s:]+/g) ?? []) : [];
    const replaced = preload.libraries.length > 0 && basename(this.coverage.linked ?? '');
    return inherited.filter((library) => basename(library) !== replaced);
  }

  /** How long a run may take before it is dropped as slow, unless the user has chosen a timeout. */
  private get giveUpMs(): number | undefined {
    const { mostTimesUsual } = this.settings;
    if (!mostTimesUsual || !this.usual || this.session.chosenTimeoutMs) return undefined;
    return Math.max(LEAST_GIVE_UP_MS, mostTimesUsual * this.usual.wallMs);
  }

  private get limits(): Limits {
    const limits = this.session.programLimits(this.usual);
    return { ...limits, stallMs: this.giveUpMs ?? limits.stallMs };
  }

  /** From its first run. */
  get usual(): RunFigures | undefined {
    return this.usualRuns[0]?.figures;
  }

  private inTurns(pair: readonly Candidate[], shares: readonly number[]): Promise<ProgramRun[]> {
    const core = usesOneCore(this.usualRuns) ? this.slicedPairs++ : undefined;
    const turnMs = turnMsFor(this.usual?.wallMs ?? 0) / geometricMean(shares);
    const { limits } = this;
    const sides = pair.map((candidate, index) => ({
      launch: { ...this.launchOf(candidate), core, limits },
      turnMs: turnMs * (shares[index] ?? 1),
    }));
    return runSliced(sides, this.session.pool);
  }

  private isAmiss({ failure, outputHash }: ProgramRun): boolean {
    const usual = this.reference.outputHashes;
    return Boolean(failure) || (this.usualRuns.length > 1 && usual.size === 1 && !usual.has(outputHash));
  }

  private async blame(candidate: Candidate, how: RunFailure, printed: string): Promise<void> {
    const message = describeFailure(this.name, how, printed);
    if (candidate === this.reference) {
      const when = this.usual ? 'must succeed each time that it is run, but on a later run' : 'fails even';
      const hint = this.looksLikeServer ? `\nIt ${SERVER_HINT}.` : '';
      throw new InputError(`the command ${when} under the system allocator: ${message}${hint}`);
    }
    if (how.status === 'timeout' && how.failure.rule !== 'not-ready' && this.giveUpMs) {
      const usual = formatNs((this.usual?.wallMs ?? 0) * 1e6);
      candidate.ended = {
        status: 'slow',
        message: `dropped after ${formatDuration(this.giveUpMs)}, as the program takes ${usual} as it is`,
      };
      return;
    }
    const { wallMs } = (await this.run(this.reference)).figures;
    const { status, failure } = how;
    const contrast = `\nIt hung or is very slow: under system it takes ${formatNs(wallMs * 1e6)}.`;
    candidate.ended = { status, failure, message: status === 'timeout' ? message + contrast : message };
  }

  private async runChecked(candidate: Candidate, extras: RunExtras): Promise<ProgramRun> {
    const isReference = candidate === this.reference;
    const [folder, census] = [this.ground.newFolder(), new Census()];
    const run = await this.runWith(candidate, {
      ...extras,
      inFront: usesMusl(this.path) ? [] : [await buildPreloadCheck({ counting: isReference })],
      variables: checkVariables(folder, candidate.plugin.environment),
      onlooker: isReference ? census.onlooker : undefined,
    });
    this.checked.add(candidate);
    const records = readProcessRecords(folder);
    if (isReference) this.coverage = judgeCoverage(this.path, records, census.seen, run.figures.peakRssBytes);
    else {
      const [library] = candidate.preload.libraries;
      const { skip, doubt } = judgeSupply(library && this.ground.share(library), records, this.coverage);
      candidate.doubt = doubt;
      if (skip) candidate.ended ??= skipped(skip);
    }
    return run;
  }
}
