/** The harness measured against its own targets. Run it on an idle machine. It exits 1 if a target is missed. */
import { didYouMean } from '../src/support/suggest.ts';
import { designSpeeds } from './designs.ts';
import { estimate } from './estimate.ts';
import { explainAnswers, explainSavings, explainScale } from './explain.ts';
import { explainCost, explainCostUnseen } from './explain-cost.ts';
import { firstScreen } from './first-screen.ts';
import { gate } from './gate.ts';
import { knownAnswers } from './known-answers.ts';
import { leadingColumn } from './leading-column.ts';
import { overhead } from './overhead.ts';
import { recording } from './recording.ts';
import { repeatability } from './repeatability.ts';
import { replayReality } from './replay-reality.ts';
import { fullProfile, runTime } from './run-time.ts';
import { races } from './search.ts';
import { shrinking } from './shrink.ts';
import { sliced } from './sliced.ts';
import type { Bench } from './target.ts';
import { traceImport } from './trace-import.ts';
import { tuneIdle, tunePicks, tuneRestraint } from './tune.ts';

const benchmarks: readonly Bench[] = [
  overhead,
  knownAnswers,
  runTime,
  repeatability,
  firstScreen,
  leadingColumn,
  fullProfile,
  recording,
  replayReality,
  estimate,
  sliced,
  tunePicks,
  tuneRestraint,
  tuneIdle,
  explainAnswers,
  explainSavings,
  explainScale,
  explainCost,
  explainCostUnseen,
  traceImport,
  designSpeeds,
  gate,
  shrinking,
  races,
];

const names = benchmarks.map(({ name }) => name);
const wanted = process.argv.slice(2);
const unknown = wanted.find((name) => !names.includes(name));
if (unknown !== undefined) {
  console.error(
    `No benchmark is called "${unknown}".${didYouMean(unknown, names)} There are: ${names.join(', ')}.`,
  );
  process.exit(2);
}

for (const benchmark of benchmarks.filter(({ name }) => wanted.length === 0 || wanted.includes(name))) {
  console.log(`\n${benchmark.name}`);
  for await (const { what, measured, target, met } of benchmark.run()) {
    const verdict = met === undefined ? '' : met ? 'met' : 'MISSED';
    console.log(`  ${verdict.padEnd(6)}  ${what}: ${measured}${target ? ` (target: ${target})` : ''}`);
    if (met === false) process.exitCode = 1;
  }
}
