import { setMaxListeners } from 'node:events';
import { availableParallelism } from 'node:os';
import pLimit from 'p-limit';
import type { CaseContext, ProfileName, Workload } from '../cases/case.ts';
import { AllocatorFailure } from '../runner/failures/failure.ts';
import type { Plugin } from '../runner/plugin.ts';
import type { Limits } from '../runner/process/watchdog.ts';
import { type Runner, type RunnerOptions, withRunner } from '../runner/runner.ts';
import { isCourse } from '../schema/contract.ts';
import { Random } from '../support/random.ts';
import type { Tape } from '../tape/format.ts';
import { locateCrash } from './crash-site.ts';
import { usualCapBytes } from './limits/memory.ts';
import { BUDGETS, usualBudgetMs, usualTimeoutMs } from './limits/time.ts';
import { PROFILES, type Profile } from './profile.ts';
import { Cores } from './sampling/cores.ts';
import { Windows } from './sampling/windows.ts';

export interface Settings {
  readonly profile?: ProfileName;
  readonly seed?: number;
  /** How long one call may take before it is a `timeout`. */
  readonly timeoutMs?: number;
  /** How long one pass may take before it is `slow`. By default it follows from the workload's size. */
  readonly budgetMs?: number;
  readonly maxMemoryBytes?: number;
  /** Ends the run early. */
  readonly signal?: AbortSignal;
  /** Changes how each runner starts. */
  readonly wrap?: RunnerOptions['wrap'];
}

export const DEFAULT_SEED = 1;
export const DEFAULT_TIMEOUT_MS = 5000;
/** An allocator that hangs in every case would otherwise cost the full timeout a hundred times over. */
const KNOWN_HANGER = { timeouts: 2, share: 0.2 };
const MAX_JOBS = 8;

/** What the parts of one run share: its settings, its limits, and the cores. */
export class Session {
  readonly profile: Profile;
  readonly seed: number;
  readonly signal: AbortSignal | undefined;
  /** For untimed work. Timed passes run when this is idle. */
  readonly pool = pLimit(Math.min(availableParallelism(), MAX_JOBS));
  readonly cores = new Cores();
  readonly windows: Windows;
  private readonly settings: Settings;
  private readonly timeouts = new Map<string, number>();

  constructor(settings: Settings = {}) {
    this.settings = settings;
    this.profile = PROFILES[settings.profile ?? 'quick'];
    this.windows = new Windows(this.profile.window);
    this.seed = settings.seed ?? DEFAULT_SEED;
    this.signal = settings.signal;
    if (this.signal) setMaxListeners(0, this.signal);
  }

  contextFor(id: string): CaseContext {
    return { random: new Random(this.seed, id), profile: this.profile.name, scale: this.profile.scale };
  }

  get chosenBudgetMs(): number | undefined {
    return this.settings.budgetMs;
  }

  get chosenTimeoutMs(): number | undefined {
    return this.settings.timeoutMs;
  }

  budgetMs(tape: Tape, { kind, contract }: Plugin, workload?: Pick<Workload, 'userTrace'>): number {
    const isGraded = workload?.userTrace && contract && isCourse(contract);
    const patience = this.profile.patience * kind.patience * (isGraded ? BUDGETS.graded : 1);
    return this.settings.budgetMs ?? usualBudgetMs(tape) * patience;
  }

  capBytes(tape?: Tape): number {
    return this.settings.maxMemoryBytes ?? usualCapBytes('runner', tape?.liveBytes.peak ?? 0);
  }

  /** For a run of a real program. `usual` is what it needs under `system`, for any other allocator. */
  programLimits(usual?: { readonly wallMs: number; readonly peakRssBytes: number }): Limits {
    return {
      stallMs: this.settings.timeoutMs ?? usualTimeoutMs(usual?.wallMs),
      capBytes:
        this.settings.maxMemoryBytes ??
        usualCapBytes('program', usual?.peakRssBytes ?? Number.POSITIVE_INFINITY),
    };
  }

  /** Runs `use` on a fresh process of the allocator, within the run's limits. */
  async withRunner<T>(
    plugin: Plugin,
    { stallMs, ...options }: Pick<RunnerOptions, 'tapeFile' | 'signal'> & { readonly stallMs?: number },
    use: (runner: Runner) => Promise<T>,
  ): Promise<T> {
    const timeouts = this.timeouts.get(plugin.name) ?? 0;
    const timeoutMs =
      this.settings.timeoutMs ??
      stallMs ??
      DEFAULT_TIMEOUT_MS * (timeouts >= KNOWN_HANGER.timeouts ? KNOWN_HANGER.share : 1);
    const limits = { stallMs: timeoutMs, capBytes: this.capBytes(options.tapeFile?.tape) };
    try {
      return await withRunner(
        plugin,
        { limits, signal: this.signal, wrap: this.settings.wrap, ...options },
        use,
      );
    } catch (error) {
      if (error instanceof AllocatorFailure && error.status === 'timeout' && stallMs === undefined) {
        this.timeouts.set(plugin.name, (this.timeouts.get(plugin.name) ?? 0) + 1);
      }
      await locateCrash(error, plugin);
      throw error;
    }
  }
}
