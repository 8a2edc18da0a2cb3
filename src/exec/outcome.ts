import type { Outcome } from '../driver/results/outcome.ts';
import type { ProgramFigure, ProgramMetrics } from '../schema/program-run.ts';
import { inWords } from '../schema/sentences.ts';
import { median, medianInterval } from '../stats/summary.ts';
import type { Candidate } from './candidate.ts';
import { describeOrphans } from './orphans.ts';
import type { Program } from './program.ts';
import type { ProgramRounds, RunFigure } from './rounds.ts';
import { isStillClimbing } from './server/footprint.ts';

export interface ProgramEvidence {
  readonly program: Program;
  readonly rounds: ProgramRounds;
  /** What ratios are to. */
  readonly base: Candidate;
  readonly missedPrecision?: number;
  /** Whether it leaks has been looked into, so a climb needs no remark. */
  readonly isDiagnosed?: boolean;
}

const PIPE_AGAIN = '\nTo repeat it, pipe in the same input.';

function metricsOf(candidate: Candidate, { program, rounds, base }: ProgramEvidence): ProgramMetrics {
  const figure = (name: RunFigure): ProgramFigure => {
    const values = rounds.valuesOf(candidate, name);
    return { median: median(values), interval: medianInterval(values), rounds: values };
  };
  const ifMeasured = (name: RunFigure): ProgramFigure | undefined =>
    rounds.valuesOf(candidate, name).length ? figure(name) : undefined;
  const { server } = program.settings;
  const byPeak = rounds.runsOf(candidate).sort((a, b) => a.figures.peakRssBytes - b.figures.peakRssBytes);
  const climbing = byPeak.filter(({ timeline }) => timeline && isStillClimbing(timeline));
  return {
    wallMs: figure('wallMs'),
    cpuMs: figure('cpuMs'),
    pageFaults: figure('pageFaults'),
    peakRssBytes: figure('peakRssBytes'),
    peakTotalBytes: figure('peakTotalBytes'),
    idleRssBytes: ifMeasured('idleRssBytes'),
    score: ifMeasured('score'),
    scoreRatio: rounds.ratioOf(candidate, base, 'score'),
    scoreUnit: byPeak[0]?.scoreUnit || undefined,
    rate: ifMeasured('rate'),
    rateRatio: rounds.ratioOf(candidate, base, 'rate'),
    setTime: program.hidesItsWork || undefined,
    betterScore: server?.score && (server.lowerIsBetter ? 'lower' : 'higher'),
    timeline: byPeak[byPeak.length >> 1]?.timeline,
    stillClimbing: server && 2 * climbing.length > byPeak.length,
    wallRatio: rounds.ratioOf(candidate, base, 'wallMs'),
    cpuRatio: rounds.ratioOf(candidate, base, 'cpuMs'),
    ratiosTo: base.plugin.name,
    timing: rounds.areSliced ? 'sliced' : program.whyNotSliced ? 'unsliceable' : 'whole',
  };
}

function measuredOutcome(candidate: Candidate, evidence: ProgramEvidence): Outcome {
  const { program, rounds, missedPrecision } = evidence;
  const { coverage } = program;
  const isPreloaded = candidate.preload.libraries.length > 0;
  const orphans = describeOrphans(rounds.runsOf(candidate));
  const metrics = metricsOf(candidate, evidence);
  const warnings = Object.entries({
    'rejected-setting':
      candidate.rejectedSettings.size > 0 && 'it refused a setting and ran without it, so it is not ranked',
    orphans: orphans?.matters && orphans.text,
    'different-output':
      program.isOutputConfirmed &&
      program.printsDifferently(candidate) &&
      'its stdout differs from that under the system allocator, which is the same each time',
    'partly-preloaded': isPreloaded && (coverage.doubt ?? candidate.doubt),
  }).filter(([, message]) => message);
  const notes = [
    ...(isPreloaded
      ? [...candidate.preload.notes, ...coverage.notes]
      : [coverage.systemNote, coverage.ignored && `the program as it is: ${coverage.ignored}`]),
    metrics.stillClimbing &&
      !evidence.isDiagnosed &&
      'memory was still climbing when the load ended: heapbench explain tells whether that is a leak',
    rounds.runsOf(candidate).some(({ ignoredSigterm }) => ignoredSigterm) &&
      'the server ignored SIGTERM, and was killed',
    orphans?.matters === false && orphans.text,
    program.wantsSlices && program.whyNotSliced && `measured in whole runs: ${program.whyNotSliced}`,
    missedPrecision &&
      `the runs ended before wall time was known to ±${+(100 * missedPrecision).toFixed(2)}%`,
  ].flatMap((note) => (note ? inWords(note) : []));
  const [rule] = warnings[0] ?? [];
  return {
    status: rule ? 'warn' : 'pass',
    ...(rule && { message: warnings.map(([, message]) => message).join('; '), failure: { rule } }),
    noteFields: notes.length ? notes : undefined,
    program: metrics,
    durationMs: rounds.valuesOf(candidate, 'wallMs').reduce((sum, ms) => sum + ms, 0),
  };
}

/** Nothing for a candidate that has yet to be measured. */
export function programOutcome(candidate: Candidate, evidence: ProgramEvidence): Outcome | undefined {
  const isMeasured = evidence.rounds.runsOf(candidate).length > 0;
  const outcome = candidate.ended ?? (isMeasured ? measuredOutcome(candidate, evidence) : undefined);
  return outcome?.failure && evidence.program.settings.input.redirection === undefined
    ? { ...outcome, message: outcome.message + PIPE_AGAIN }
    : outcome;
}
