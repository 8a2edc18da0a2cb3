/** One bug fails in many ways. Once they are shrunk, those ways need the same few steps. */
import { symptomOf } from '../driver/results/causes.ts';
import type { Places } from '../driver/search/describe.ts';
import { gravestFirst, unpromisedIn } from '../driver/search/findings.ts';
import type { FailingScript } from '../driver/search/play.ts';
import { has, isAllocation, isByNew, isCall } from '../driver/search/script.ts';
import { GROWTH } from '../runner/failures/growth.ts';
import type { Shrunk } from './shrink.ts';

export type Located = Shrunk & { readonly places: Places };

/** One shallow bug fails in many ways, which must not crowd out a race or a leak. So each kind of failure has its turn. */
export function mostUnlike(found: readonly FailingScript[], most: number): FailingScript[] {
  const kindOf = ({ script, failure }: FailingScript): string =>
    `${failure.rule} ${failure.clause} ${has(script, 'resume')}`;
  const placeOf = (one: FailingScript): number =>
    found.filter((other) => kindOf(other) === kindOf(one)).indexOf(one);
  return found.toSorted((a, b) => placeOf(a) - placeOf(b)).slice(0, most);
}

/** Two findings that share any of these have one cause. */
function marksOf(found: Located): string[] {
  const { script, failure, places } = found;
  const [place] = places.size === 1 ? places.values() : [];
  const kinds = script.map((step) => (isCall(step) && isByNew(step) ? 'new' : step.kind));
  const uses = [...new Set(kinds)]
    .filter((kind) => !['malloc', 'free', 'sparse', 'unmeasured'].includes(kind))
    .sort();
  const largest = script.filter(isAllocation).reduce((most, { size }) => Math.max(most, size), 1);
  const symptom = symptomOf({ status: failure.status, failure });
  return [
    // The same kinds of step, on blocks within about four times the size.
    `${failure.rule === GROWTH} ${uses} ${Math.floor(Math.log2(largest) / 2)}`,
    failure.site ? symptom : `${symptom} ${uses}`,
    ...(place ? [`held in ${place.function ?? place.text}`] : []),
  ].map((mark) => `${unpromisedIn(found)} ${mark}`);
}

/** The gravest first, and in each the plainest to read. */
export function byCause(all: readonly Located[]): Located[][] {
  const causes: { marks: Set<string>; members: Located[] }[] = [];
  for (const found of all.toSorted(gravestFirst)) {
    const marks = marksOf(found);
    const cause = causes.find((one) => marks.some((mark) => one.marks.has(mark))) ?? {
      marks: new Set(),
      members: [],
    };
    if (cause.members.push(found) === 1) causes.push(cause);
    for (const mark of marks) cause.marks.add(mark);
  }
  return causes.map(({ members }) => members.sort((a, b) => a.script.length - b.script.length));
}
