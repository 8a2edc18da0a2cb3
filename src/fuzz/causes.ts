/** One bug fails in many ways. Once they are shrunk, those ways need the same few steps. */
import { symptomOf } from '../driver/results/causes.ts';
import { gravestFirst, unpromisedIn } from '../driver/search/findings.ts';
import type { FailingScript } from '../driver/search/play.ts';
import { isAllocation, isCall, isThreaded } from '../driver/search/script.ts';
import { GROWTH } from '../runner/growth.ts';

/** What a shrunk script uses: its kinds of step, whether it has threads, and how large its blocks are, within four times. */
function needsOf({ script, failure }: FailingScript): string {
  const kinds = script.map((step) => (isCall(step) ? (step.via ?? step.kind) : step.kind));
  const uses = [...new Set(kinds)].filter((kind) => !['malloc', 'free', 'sparse'].includes(kind)).sort();
  const largest = script.filter(isAllocation).reduce((most, { size }) => Math.max(most, size), 1);
  return [failure.rule === GROWTH, isThreaded(script), Math.floor(Math.log2(largest) / 2), ...uses].join();
}

/** Two findings that share any of these have one cause. */
function marksOf(found: FailingScript, places: readonly string[]): string[] {
  const { failure } = found;
  const isTelling =
    failure.site !== undefined || failure.rule === 'misaligned' || failure.rule === 'stray-unmap';
  return [
    needsOf(found),
    ...(isTelling ? [symptomOf({ status: failure.status, failure })] : []),
    ...(places.length === 1 ? [`held in ${places[0]?.split(/[ +]/)[0]}`] : []),
  ].map((mark) => `${unpromisedIn(found)} ${mark}`);
}

/** The gravest first, and in each the plainest to read. */
export function byCause<Found extends FailingScript>(
  all: readonly Found[],
  placesOf: (found: Found) => readonly string[],
): Found[][] {
  const causes: { marks: Set<string>; members: Found[] }[] = [];
  for (const found of all.toSorted(gravestFirst)) {
    const marks = marksOf(found, placesOf(found));
    const cause = causes.find((one) => marks.some((mark) => one.marks.has(mark))) ?? {
      marks: new Set(),
      members: [],
    };
    if (cause.members.push(found) === 1) causes.push(cause);
    for (const mark of marks) cause.marks.add(mark);
  }
  return causes.map(({ members }) => members.sort((a, b) => a.script.length - b.script.length));
}
